import { escapeText } from '../lib/xml/escape.ts'
import { dc, envelope, record } from '../test/support/documents.ts'
import { FakeProvider } from '../test/support/provider.ts'
import { seeded } from '../test/support/scratch.ts'
import { xml } from '../test/support/site.ts'

const SYLLABLES = [...'bcdfghklmnprstvw'].flatMap((consonant) => [...'aeiou'].map((vowel) => consonant + vowel))
const VOCABULARY = 200_000
const PAGE = 500

/** The word of a rank: the lower, the shorter and the more common. */
export const wordOf = (rank: number): string =>
  (rank < SYLLABLES.length ? '' : wordOf(Math.floor(rank / SYLLABLES.length))) + SYLLABLES[rank % SYLLABLES.length]

/** Five records have each rare word, whatever their number. */
export const rareWord = (n: number) => `rare${Math.floor(n / 5).toString(36)}x`

export const identifierOf = (n: number) => `oai:bench.example.org:${(n * 7919) % 100_000_007}`

/** About 130 words whose frequencies follow Zipf's law. A fifth of the records have accents, and some are Chinese. */
export function fieldsOf(n: number): Record<string, string[]> {
  const random = seeded(n)
  const zipf = (size: number) => Math.floor(size ** (random(1_000_000) / 1_000_000))
  const hanzi = () => String.fromCodePoint(0x4e00 + zipf(3000), 0x4e00 + zipf(3000))
  const word = () => (n % 5 === 0 ? wordOf(zipf(VOCABULARY)).replace('e', 'é') : wordOf(zipf(VOCABULARY)))
  const words = (count: number) =>
    n % 25 === 1 ? Array.from({ length: count }, hanzi).join('') : Array.from({ length: count }, word).join(' ')
  const several = (most: number, make: () => string) => Array.from({ length: 1 + random(most) }, make)
  return {
    title: [words(4 + random(10))],
    creator: several(4, () => `${wordOf(random(500_000))}, ${wordOf(80 + random(2000))}`),
    subject: several(4, () => wordOf(80 + zipf(20_000))),
    description: [`${several(8, () => words(10 + random(25))).join('. ')}. ${rareWord(n)}`],
    date: [`${2026 - zipf(150)}-0${1 + random(9)}-1${random(10)}`],
    type: [['Article', 'Thesis', 'Book', 'Image', 'Dataset'][zipf(6) - 1]],
    language: [['en', 'de', 'fr', 'es', 'zh'][zipf(6) - 1]],
    identifier: [`https://doi.org/10.5555/${n}`],
  }
}

function itemOf(n: number) {
  const { title, ...fields } = fieldsOf(n)
  const elements = Object.entries(fields).flatMap(([name, values]) =>
    values.map((value) => `<dc:${name}>${escapeText(value)}</dc:${name}>`),
  )
  return { id: identifierOf(n), sets: [`set${n % 20}`], metadata: dc(title[0], elements.join('')) }
}

/** A provider that makes its records as they are asked for. */
export function startProvider(t, size: number) {
  function list({ verb, offset, query }) {
    if (verb !== 'ListRecords' || query.from) return undefined
    const end = Math.min(offset + PAGE, size)
    const records = Array.from({ length: end - offset }, (_, index) => record(itemOf(offset + index)))
    const token = `<resumptionToken completeListSize="${size}">${end < size ? `offset=${end}` : ''}</resumptionToken>`
    return xml(envelope(`<ListRecords>${records.join('')}${token}</ListRecords>`))
  }
  return FakeProvider.start(t, [], { fault: list })
}
