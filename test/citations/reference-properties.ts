import assert from 'node:assert/strict'
import fc from 'fast-check'
import { keysOfReference, keysOfWork } from '../../lib/citations/matching/keys.ts'
import { bestMatch } from '../../lib/citations/matching/match.ts'
import { profileOfReference, profileOfWork } from '../../lib/citations/matching/profiles.ts'
import { parseReference } from '../../lib/citations/parse.ts'

const capitalized = (word) => word[0].toUpperCase() + word.slice(1)
// A journal called "Tome" would make the title's volume another work.
const word = fc.stringMatching(/^(?:[bgkmrst][aeiouéü]){2,4}$/).filter((it) => !/^tom[eéo]$/.test(it))
const phrase = (minLength, maxLength) => fc.array(word, { minLength, maxLength })
const works = fc.record({
  names: fc.array(fc.tuple(word.map(capitalized), fc.constantFrom(...'ABJKÖ')), { minLength: 1, maxLength: 5 }),
  title: phrase(3, 10).map((words) => capitalized(words.join(' '))),
  container: phrase(1, 3).map((words) => words.map(capitalized).join(' ')),
  year: fc.integer({ min: 1800, max: 2030 }),
  volume: fc.integer({ min: 1, max: 300 }).map(String),
  pages: fc.integer({ min: 1, max: 2500 }).map((first) => `${first}-${first + 12}`),
})

const STYLES = [
  {
    name: ([surname, initial]) => `${surname}, ${initial}.`,
    write: (a, w) => `${a} (${w.year}). ${w.title}. ${w.container}, ${w.volume}(2), ${w.pages}.`,
  },
  {
    name: ([surname, initial]) => `${surname} ${initial}`,
    write: (a, w) => `7. ${a}. ${w.title}. ${w.container}. ${w.year};${w.volume}:${w.pages}.`,
  },
  {
    name: ([surname, initial]) => `${initial}. ${surname}`,
    write: (a, w) => `[7] ${a}, “${w.title},” ${w.container}, vol. ${w.volume}, pp. ${w.pages}, ${w.year}.`,
  },
  {
    name: ([surname, initial]) => `${surname}, ${initial}.`,
    write: (a, w) => `${a} ${w.title}. ${w.container} ${w.volume}, ${w.pages} (${w.year}).`,
  },
]
const written = fc.tuple(works, fc.constantFrom(...STYLES)).map(([{ names, ...parts }, style]) => {
  const authors = names.map(style.name)
  return { text: style.write(authors.join(', '), parts), parts: { authors, ...parts, ids: undefined } }
})

const piece = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 4 }),
  word,
  fc.constantFrom('Smith, J.', ', ', '. ', '(1999)', '“', '”', ' 12, 3-4', ' and '),
)

export const REFERENCE_PROPERTIES = {
  'a reference in a common style gives back the parts that it was written from': fc.property(
    written,
    ({ text, parts }) => assert.deepEqual(parseReference(text), parts),
  ),

  'a reference finds its work by a key, and matches it only in a year nearby': fc.property(
    written,
    ({ text, parts: { authors, title, year } }) => {
      const work = (year) => profileOfWork({ identifier: 'w', titles: [title], creators: authors, year, ids: [] })
      const reference = profileOfReference({ text })
      assert.ok(keysOfWork(work(year)).some((key) => keysOfReference(reference).includes(key)))
      assert.equal(bestMatch(reference, [work(year + 3), work(year)])?.work.year, year)
      assert.equal(bestMatch(reference, [work(year - 3)]), undefined)
    },
  ),

  'any text can be parsed as a reference, and no part is made up': fc.property(
    fc.array(piece, { maxLength: 30, size: 'max' }),
    (pieces) => {
      const text = pieces.join('')
      const { authors = [], ids, ...parts } = parseReference(text)
      for (const part of [...authors, ...Object.values(parts)])
        assert.ok(text.replace(/\s+/g, ' ').includes(part ?? ''))
      assert.ok(keysOfReference(profileOfReference({ text })).length <= 200)
    },
  ),
}
