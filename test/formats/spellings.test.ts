import t from 'tap'
import { citationOf, nameWithoutDates } from '../../lib/formats/citation.ts'
import { contentIdentifiersOf } from '../../lib/formats/content-identifiers.ts'
import { publicationDateAmong, readCalendarDate } from '../../lib/formats/dates.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { dcOf } from './samples.ts'

const DATES = {
  '2010-04-03': [
    '2010-04-03T08:00:00Z',
    '2010/4/3',
    '20100403',
    '3 April 2010',
    'April 3rd, 2010',
    '2010 Apr 3',
    '3.4.2010',
    '3. April 2010',
    '3 de abril de 2010',
    '3 апреля 2010 г.',
    '2010年4月3日',
    '２０１０年４月３日',
    '03-Apr-2010',
    'Photo: Apr. 3, 2010',
  ],
  '2010-04-13': ['13/4/2010', '4/13/2010', '13-15 April 2010'],
  '2010-04': ['2010-04', 'avril 2010', '04/2010', '2010-04-31', '2010-04/2011-05'],
  2010: [
    'c2010.',
    '©2010',
    '[2010?]',
    '2010-2014',
    '2010/2014',
    '2010-',
    '3/4/2010',
    'Spring 2010',
    '2010-00-00',
    '5770 [2010]',
    '2009 [i.e. 2010]',
    'MMX',
  ],
  1777: ['M.DCC.LXXVII.'],
  none: ['', 'n.d.', '[196-]', 'May', '0000-00-00', '9999', '0001-01-01', '123456', '1200 BC', '1200 v. Chr.', '-0500'],
}

t.test('dates', async (t) => {
  for (const [iso, spellings] of Object.entries(DATES))
    for (const text of spellings) t.equal(readCalendarDate(text)?.iso ?? 'none', iso, text)
})

t.test('the date of publication among others', async (t) => {
  const among = (...texts) => publicationDateAmong(texts)?.iso
  t.equal(among('2001-01-01T10:00:00Z', '2003'), '2003')
  t.equal(among('2005-01-01T10:00:00Z', '2003-02-01T00:00:00Z'), '2003-02-01')
  t.equal(among('Collected: 1965', 'info:eu-repo/date/embargoEnd/2030-01-01', '2019', '2019-05-02'), '2019-05-02')
  t.equal(among('2015-10-05', '2008-04-02', '2006'), '2006')
  t.equal(among('2015-10-05', '2014'), '2015-10-05')
  t.equal(among('Created: 1965', 'Issued: 2019'), '2019')
})

const IDENTIFIERS = {
  'doi:10.5555/a<b>': ['10.5555/A&lt;b&gt;', 'https://doi.org/10.5555/a%3Cb%3E', '<![CDATA[10.5555/a<b>]]>'],
  'doi:10.5555/tides': [
    ...['DOI : 10.5555/tides', 'doi 10.5555/Tides.', 'DOI: https://doi.org/10.5555/tides', 'dx.doi.org/10.5555/tides'],
    ...['info:doi/10.5555/tides', 'http://hdl.handle.net/10.5555/tides', '\n <![CDATA[doi:10.5555/tides]]>\n'],
    ...['Pilot, A. (2010) Neaps. Tides 12, 1-9. (doi:10.5555/tides).', '<!-- x -->10.5555/tides', '1&#48;.5555/tides'],
    ...['https://doi.org/https://doi.org/10.5555/tides', 'https://doi.org/ 10.5555/tides', 'DOI10.5555/tides'],
    ...[
      '&lt;https://doi.org/10.5555/tides&gt;',
      '10.5555/tides [doi]',
      '10.5555/ti\u200bdes',
      'doi.org/doi:10.5555/tides',
    ],
  ],
  'hdl:99999/12': [
    'Handle: 99999/12',
    'urn:hdl:99999/12',
    'hdl.handle.net/hdl:99999/12',
    'https://hdl.handle.net/99999/12?locatt=x',
    'https://example.org/xmlui/handle/99999/12',
    'https://example.org/library/xmlui//handle/99999/12',
    'http://hdl.handle.net/99999/12.',
  ],
  'urn:nbn:de:1-a': [
    'URN:NBN:DE:1-A',
    'urn:urn:nbn:de:1-a',
    'URN : urn:nbn:de:1-a',
    'https://nbn-resolving.org/urn/resolver.pl?urn=urn:nbn:de:1-a',
  ],
  'arxiv:0000.00001': [
    'arXiv:0000.00001v3 [cs.DL]',
    'oai:arXiv.org:0000.00001',
    'https://arxiv.org/pdf/0000.00001v1.pdf',
  ],
  'arxiv:math/0000001': ['http://arXiv.org/abs/math.GT/0000001'],
  '': [
    '99999/12',
    'http://example.org/handle/123456789/1',
    'http://example.org/?doi=10.1.1.1',
    'See doi:10.5555/a and doi:10.5555/b',
  ],
}

t.test('identifiers, by the search in bytes and by the parser alike', async (t) => {
  for (const [expected, spellings] of Object.entries(IDENTIFIERS)) {
    for (const text of spellings) {
      const payload = Buffer.from(
        dcOf(`<dc:title>A classifier of tides</dc:title><dc:identifier>${text}</dc:identifier>`),
      )
      for (const declared of [NS.oai_dc, NS.dcterms])
        t.equal(contentIdentifiersOf(payload, declared).join(), expected, text)
    }
  }
})

t.test('an identifier in a comment is none, and one in a typed field needs no label', async (t) => {
  const found = (fields) => contentIdentifiersOf(Buffer.from(dcOf(fields)), NS.oai_dc)
  t.same(found('<!-- <dc:identifier>10.5555/a</dc:identifier> -->'), [])
  t.same(found('<dc:identifier/><dc:identifier type="handle">99999/1</dc:identifier>'), ['hdl:99999/1'])
})

t.test('names lose their life dates and nothing else', async (t) => {
  for (const dates of [
    ', 1800-1870.',
    ', 1900-',
    ' (1802-1885). Auteur du texte',
    ', b. 1900',
    ', approximately 1500-1560',
    ', -1870',
    ', active 12th century',
    ' 1800-1870',
  ])
    t.equal(nameWithoutDates(`Pilot, Anne${dates}`), 'Pilot, Anne', dates)
  for (const name of [
    'Pilot, A.',
    'Yu (Jeffrey) Hu',
    'Expo 2000',
    'Harbour Board, 101st Division',
    'Tides, 2000 Committee',
  ])
    t.equal(nameWithoutDates(name), name)
})

t.test('an ORCID is no author, and no part of a name', async (t) => {
  const orcid = '0000-0002-1825-009X'
  for (const suffix of [`; id_orcid ${orcid}`, `|||${orcid}`, ` (ORCID: ${orcid})`, `; https://orcid.org/${orcid}`]) {
    const { authors } = citationOf([{ term: 'creator', text: `Pilot, Anne${suffix}; Holm, Per` }])
    t.same(authors, ['Pilot, Anne', 'Holm, Per'], suffix)
  }
})
