import iconv from 'iconv-lite'
import t from 'tap'
import { readSheet } from '../../lib/sources/csv/sheet.ts'

const read = (content, settings = {}) => readSheet(Buffer.from(content), settings)
const shown = ({ records }) =>
  Object.fromEntries(
    records.map(({ id, values }) => [
      id,
      values.map(({ field, value, lang }) => `${field}${lang ? `@${lang}` : ''}=${value}`),
    ]),
  )

t.test('a table reads the same however it is saved', async (t) => {
  const plain = 'id,title,creator\n1,"Tides, ""high""",Müller||Pilot\n2,"Two\nlines",\n'
  const semicolons = 'ID;Title;Creator\r\n1;"Tides, ""high""";Müller || Pilot\r\n;;\r\n2;"Two\r\nlines";\r\n'
  const tabs = 'id\tdc:title\tdc.creator\n1\tTides, "high"\tMüller||Pilot\n2\t"Two\nlines"\n'
  const forms = {
    plain,
    'with a byte-order mark': `\ufeff${plain}`,
    'with old Mac line ends': plain.replaceAll('\n', '\r'),
    'in windows-1252': iconv.encode(semicolons, 'windows-1252'),
    'in UTF-16': iconv.encode(tabs, 'utf-16'),
    'in UTF-16 without a mark': iconv.encode(tabs, 'utf-16be'),
    'below a heading': `Title;Our "best" items, 2024\n\n${semicolons}`,
    'with a line for the delimiter': `sep=;\n${semicolons}`,
    'with spaces': 'id , title , creator\n 1 , "Tides, ""high""", Müller||Pilot \n2, "Two\nlines",\n',
    'with the header repeated': plain.replace('\n2,', '\nid,title,creator\n2,'),
    'in another order': 'Creator 1,Creator 2,title,id\nMüller,Pilot,"Tides, ""high""",1\n,,"Two\nlines",2',
  }
  const expected = { 1: ['title=Tides, "high"', 'creator=Müller', 'creator=Pilot'], 2: ['title=Two\nlines'] }
  for (const [name, content] of Object.entries(forms)) {
    const sheet = await read(content)
    t.same([shown(sheet), sheet.unusable], [expected, []], name)
  }
})

t.test('an empty cell between tabs keeps the columns in place', async (t) => {
  t.same(shown(await read('id\ttitle\tcreator\tdate\n1\t\t\t1905\n')), { 1: ['date=1905'] })
})

t.test('columns', async (t) => {
  const header = 'id,dc.title[en_US],dc.contributor.author,dcterms:abstract,dc.date.issued[],dc.description.provenance'
  const sheet = await read(`${header},Stichwort,Price,Shelf\n1,A,B,C,1905,secret,D,2,3\n2,E,,,,secret,,2,3`, {
    columns: { stichwort: 'subject[de]', Price: 'ignore', Autor: 'creator' },
  })
  t.same(shown(sheet)[1], ['title@en-US=A', 'creator=B', 'subject@de=D', 'description=C', 'date=1905'])
  t.match(sheet.notes, [/not used: "dc.description.provenance", "Shelf"\./, /names "Autor"/])
  t.equal(sheet.notes.length, 2)
  t.same(shown(await read('Identifier,Title\nms-1,A')), { 'ms-1': ['title=A', 'identifier=ms-1'] })
  t.same(shown(await read('No,id,Title\n7,x,A', { columns: { No: 'id' } })), { 7: ['title=A'] })
})

t.test('a faulty row is named, and costs only itself', async (t) => {
  const sheet = await read('Heading\n\nid,title\n1,"A\nB"\n,No id\n1,Other\n2,Tides, high\n1.23E+11,Long\n3,C\n3,C\n')
  t.same(Object.keys(shown(sheet)), ['1', '3'])
  t.match(
    sheet.unusable.map(({ reason }) => reason),
    [/^row 5 has no id/, /^row 7 has more cells/, /^row 8 has the id "1.23E\+11"/],
  )
  t.match(sheet.duplicates, [{ reason: /^row 6 has the same id as row 4/ }])
  t.match(sheet.notes, [/repeat.*row 10/])
})

t.test('a file that cannot be trusted is refused with its cause', async (t) => {
  const cases = [
    ['', /empty/],
    ['title,creator\nA,B', /row 1 has no column "id"/],
    ['Nr,Titel\n1,A', /Row 1 has "Nr", "Titel".*"columns"/],
    ['id,ID,title\n1,2,A', /could be the id/],
    ['id,title\n1,A\n2,"B\n3,C', /Row 3 has a quotation mark/],
    ['id,title\n1,"A\n2,B\n3,"C"\n4,D', /Row 2 has a quotation mark/],
    ['PK\x03\x04', /workbook/],
    [iconv.encode('id,title\n1,A\n2,Приливы', 'windows-1251'), /line 3 .*"encoding"/],
    [iconv.encode('id,title\n1,Wisła', 'windows-1250'), /line 2 .*"encoding"/],
    [iconv.encode('id,title\n1,Dvořák a moře', 'windows-1250'), /line 2 .*"encoding"/],
    [iconv.encode('id,title\n1,Müller', 'macintosh'), /line 2 .*"encoding"/],
    [iconv.encode('id,title\n1,潮汐表と海図', 'shift_jis'), /line 2 .*"encoding"/],
  ]
  for (const [content, message] of cases) await t.rejects(read(content), { message }, String(message))
})

t.test('code pages', async (t) => {
  const text = 'id,title\n1,Приливы'
  for (const content of [iconv.encode(text, 'windows-1251'), text])
    t.same(shown(await read(content, { encoding: 'windows-1251' })), { 1: ['title=Приливы'] })
  const western = 'Ærø, l’été à São João – 5 m² for £3, 10×15 cm, Größe'
  const sheet = await read(iconv.encode(`id;title\n1;${western}`, 'windows-1252'))
  t.same(shown(sheet), { 1: [`title=${western}`] })
  t.match(sheet.notes, [/read as windows-1252/], 'the assumption is stated')
})

t.test('dates', async (t) => {
  async function datesOf(...dates) {
    const { records, notes } = await read(`id;title;date\n${dates.map((date, n) => `${n};T;${date}`).join('\n')}`)
    return [...records.map(({ values }) => values[1].value), ...notes]
  }
  t.same(await datesOf('21/03/1905', '02/11/1911'), ['1905-03-21', '1911-11-02'])
  t.same(await datesOf('3/21/1905', '2/11/1911'), ['1905-03-21', '1911-02-11'])
  t.same(await datesOf('2.11.1911', '1911/11/02', '2 Nov 1911'), Array(3).fill('1911-11-02'))
  t.same(await datesOf('c. 1905', '1905/1910', '1905'), ['c. 1905', '1905/1910', '1905'])
  t.match(await datesOf('02/11/1911', '45322'), ['02/11/1911', '45322', /"02\/11\/1911" in row 2.*like 1 more/])
})

t.test('the limit on columns counts only the delimiter that the file uses', async (t) => {
  const authors = `${'A, B; '.repeat(2100)}C`
  t.same(shown(await read(`id\ttitle\n1\t${authors}\n`)), { 1: [`title=${authors}`] })
  await t.rejects(read(`id,title${',x'.repeat(1999)}\n1,A\n`), /Row 1 has more than 2000 columns/)
})

t.test('a file just past a limit is refused before it fills the memory', async (t) => {
  const within = (rows) => readSheet(Buffer.from(`id,title\n${rows}`), {}, { rows: 2, values: 3 })
  t.equal((await within('1,A||B\n\n2,C\n')).records.length, 2)
  await t.rejects(within('1,A\n2,B\n,no id\n'), /more than 2 rows.*Split it/)
  await t.rejects(within('1,A||B\n2,C||D\n'), /more than 3 values/)
  t.equal((await within(`1,${'x'.repeat(3_999_000)}\n2,B\n`)).records.length, 2)
  await t.rejects(within(`1,A\n2,${'x'.repeat(4_600_000)}\n`), /Row 3 is longer than 4 MB/)
})

t.test('colour codes go, and a garbled letter keeps the one after it', async (t) => {
  const sheet = await read('id,title\n1,\x1b[31mTides\x1b[0m\n2,Ä\x9bmi\n')
  t.same(shown(sheet), { 1: ['title=Tides'], 2: ['title=Ä\x9bmi'] })
})

t.test('what may have been misread is named', async (t) => {
  const notesOn = async (rows) => (await read(`id,title,creator\n${rows}`)).notes
  t.match(await notesOn('1,Tides,Holm\n2,Charts, old,\n'), [/wrong columns in row 3,.*quotation marks/])
  t.same(await notesOn('1,Tides,Holm,\n2,Charts,,\n'), [], 'every row ends in a delimiter')
  t.same(await notesOn('1,Tides\n2,Charts,Holm\n'), [], 'empty cells at the end are left off')
  t.match(await notesOn('1.0,Tides\n2.0,Charts\n'), [/formatted numbers, such as "1.0" in row 2/])
  t.match(await notesOn('999,Tides\n"1,003",Charts\n'), [/formatted numbers, such as "1,003" in row 3/])
  t.same(await notesOn('1999,Tides\n1.003,Charts\n'), [], 'a format would have changed both')
  t.match(await notesOn('1,Tides,Holm\nTotal,,1\n'), [/without a title: row 3/])
  for (const year of ['1,905', '1.905', '1905.0', '1.905E+03'])
    t.match((await read(`id;title;date\n1;Tides;${year}\n`)).notes, [/in row 2 has no certain reading/], year)
  t.same(await notesOn('1.0,Tides\n1.1,Charts\n'), [])
  t.same(Object.keys(shown(await read('id,title\nms\u00a0104,Tides\n'))), ['ms 104'])
})
