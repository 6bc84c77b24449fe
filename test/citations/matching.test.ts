import t from 'tap'
import { keysOfReference, keysOfWork } from '../../lib/citations/matching/keys.ts'
import { bestMatch } from '../../lib/citations/matching/match.ts'
import { profileOfReference, profileOfWork } from '../../lib/citations/matching/profiles.ts'

const TITLE = 'Tides and currents of the outer channel'

/** The position of the work that a reference is linked to. Each work states how it differs from the usual one. */
function match(text, ...works) {
  const reference = profileOfReference({ text })
  const candidates = works
    .map(({ title = TITLE, creators = ['Pilot, Anne', 'Müller, Bo'], year = 1905, ids = [] }, index) =>
      profileOfWork({ identifier: String(index), titles: [title], creators, year, ids }),
    )
    .filter((work) => keysOfWork(work).some((key) => keysOfReference(reference).includes(key)))
  return bestMatch(reference, candidates)?.work.identifier
}

const cited = (title = TITLE, more = '') => `Pilot, A., & Müller, B. (1905). ${title}. Invented Tides, 12, 1-9. ${more}`

for (const [name, text, work] of [
  ['capitals and "&"', cited('TIDES & CURRENTS OF THE OUTER CHANNEL'), {}],
  ['a subtitle in the record', cited(), { title: `${TITLE}: a first survey` }],
  ['a subtitle in the reference', cited(`${TITLE}: a first survey`), {}],
  ['a typing error', cited('Tdies and currents of the outer channel'), {}],
  ['a hyphen from a line break', cited('Tides and cur- rents of the outer channel'), {}],
  ['a journal that starts like a part', `Pilot A. ${TITLE}. Part Sci Technol. 1905.`, {}],
  ['an article', cited(`The ${TITLE}`), {}],
  ["a preprint's year", cited(), { year: 1903 }],
  ["a preprint's DOI", cited(TITLE, 'doi:10.5555/a'), { ids: ['doi:10.1101/b'] }],
  ['names in the other order', `Anne Pilot and Bo Müller. ${TITLE}. 1905.`, {}],
  ['a spelled-out umlaut', `Mueller B et al. ${TITLE}. 1905;12:1-9.`, { creators: ['Bo Müller'] }],
  ['the authors after the title', `${TITLE} / Anne Pilot. Port Example, 1905`, {}],
  [
    'Chinese',
    '王伟. 外海峡潮汐与海流研究[J]. 海洋学报, 1905, 12: 1-9.',
    { title: '外海峡潮汐与海流研究', creators: ['王伟'] },
  ],
  ['a middle name', 'Anne Marie Pilot. Outer tides. 1905.', { title: 'Outer tides', creators: ['Anne Pilot'] }],
  ['a journal that starts like a comment', `Pilot A. ${TITLE}. Comments Tidal Sci. 1905.`, {}],
  ['a volume', cited(`${TITLE}, Vol. 2`), { title: `${TITLE}. Vol. 2` }],
  ['a DOI alone', 'https://doi.org/10.5555/A.', { ids: ['doi:10.5555/a'] }],
])
  t.equal(match(text, work), '0', `linked: ${name}`)

for (const [name, text, work] of [
  ['other authors', cited(), { creators: ['Keeper, Cy'] }],
  ['another year', cited(), { year: 1909 }],
  ['a page that looks like the year', `Pilot, A. (1950). ${TITLE}. Tides, 12, 1905-1911.`, {}],
  ['another subtitle', cited(`${TITLE}: the winter`), { title: `${TITLE}: a first survey` }],
  [
    'another subtitle after a full stop',
    cited(`${TITLE}. Some results from winter voyages`),
    { title: `${TITLE}: a survey` },
  ],
  ['another part', cited(`${TITLE} II`), { title: `${TITLE} III` }],
  ['a part, for the whole', cited(), { title: `${TITLE}. Part 2` }],
  ['another number', cited(`${TITLE} in 1901`), { title: `${TITLE} in 1902` }],
  ['another word', cited('Tides and currents of the inner channel'), {}],
  ['a longer title', cited(`${TITLE}, with notes on ice`), {}],
  ['an erratum', cited(), { title: `${TITLE}: erratum` }],
  ['the work, for its erratum', cited(`Erratum: ${TITLE}`), {}],
  ['the book, for its chapter', `Pilot, A. (1905). Ice. In A. Pilot (Ed.), ${TITLE}. Port Example.`, {}],
  ['the work, for a reply to it', cited(`${TITLE}: a reply`), {}],
  ['the work, for its data', `Pilot A. Data from: ${TITLE}. 1905.`, {}],
  ['a subtitle alone', cited(`Sea Ice: ${TITLE}`), {}],
  ['another volume', cited(`${TITLE}, Vol. 2`), { title: `${TITLE}, Vol. 1` }],
  ['another numbered paper', cited(`${TITLE}. 2. Winter`), { title: `${TITLE}. 1. Summer` }],
  ['another Greek letter', cited(`${TITLE} at point α`), { title: `${TITLE} at point β` }],
  [
    'another Chinese character',
    '王伟. 东海潮汐与海流的数值模拟研究. 1905.',
    { title: '南海潮汐与海流的数值模拟研究', creators: ['王伟'] },
  ],
  ['only a given name in common', `Anne Keeper. ${TITLE}. 1905.`, { creators: ['Anne Pilot'] }],
  ['another body', 'Port of Ayr (1905). Annual report.', { title: 'Annual report', creators: ['Port of Hull'] }],
  ['another DOI', cited(TITLE, 'doi:10.5555/a'), { ids: ['doi:10.5555/b'] }],
  ['a short title by a namesake', 'Pilot, Z. (1905). Introduction. Tides, 1, 1.', { title: 'Introduction' }],
])
  t.equal(match(text, work), undefined, `not linked: ${name}`)

t.equal(match(cited(), { year: 1904 }, {}), '1', 'the nearer year wins')
t.equal(match(cited(), {}, {}), '0', 'of two records of one work, the first is linked')
t.equal(match(cited(), { title: `${TITLE}: summer` }, { title: `${TITLE}: winter` }), undefined, 'two works fit alike')
const ids = ['doi:10.5555/book']
t.equal(
  match(cited(TITLE, ids[0]), { title: 'Ice', ids }, { ids }),
  '1',
  'the title decides among chapters with one DOI',
)
