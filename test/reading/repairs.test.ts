import iconv from 'iconv-lite'
import t from 'tap'
import { NS } from '../../lib/oai/namespaces.ts'
import { readReply } from '../../lib/oai/read/reply.ts'
import { parseDocument } from '../../lib/xml/document.ts'
import { isWellFormed } from '../support/client.ts'
import { dc, envelope, header, listOf, record } from '../support/documents.ts'

const latin1 = (text) => Buffer.from(text, 'latin1')
const NEIGHBOUR = record({ id: 'oai:x:neighbour', title: 'Next' })

function read(broken, options = {}) {
  const prefix = options.format?.prefix ?? 'oai_dc'
  const { records, setAside } = readReply(latin1(listOf(broken, NEIGHBOUR)), options).lists.get(prefix)
  const [first] = records
  return { first, records, setAside, codes: first.damage?.repairs.map(({ code }) => code) ?? [] }
}

const titleOf = ({ metadata }) => parseDocument(metadata).child('title').text

const IN_A_TITLE = [
  ['stray-byte', 'na\xefve \xe2\x82\xac \x80', 'naïve € €'],
  ['forbidden-character', 'form\x0cfeed\x01\x1fend', 'form feed end'],
  ['forbidden-reference', 'a&#11;b&#xFFFE;&#x110000;&#55296;c', 'a bc'],
  ['surrogates', '&#xD83D;&#xDE00; \xed\xa0\xbd\xed\xb8\x80', '😀 😀'],
  ['bare-ampersand', 'Q&A &unknown; &#; &', 'Q&A &unknown; &#; &'],
  ['bare-less-than', '1 <2 <<3 <', '1 <2 <<3 <'],
  ['html-entity', '&Aring;&hellip;&LT;b&GT;', 'Å…<b>'],
  ['cdata-end', 'x]]>y ]]&#1;>', 'x]]>y ]]>'],
  ['markup-in-value', '<a href=x.html>link</a> <o:p/>', '<a href=x.html>link</a> <o:p/>'],
  ['markup-in-value', 'on </metadata> and </record> tags', 'on </metadata> and </record> tags'],
  ['bare-less-than', 'open <![CDATA[ and <!-- for ever', 'open <![CDATA[ and <!-- for ever'],
  ['malformed-comment', 'a<!-- b -- c -->d', 'ad'],
  ['mojibake', 'M\xc3\x83\xc2\xbcller', 'MÃ¼ller'],
]

for (const [code, raw, expected] of IN_A_TITLE) {
  t.test(`${code}: ${JSON.stringify(raw)}`, async (t) => {
    const { first, records, codes } = read(record({ id: 'oai:x:1', title: raw }))
    t.equal(titleOf(first), expected)
    t.ok(codes.includes(code), codes.join())
    t.ok(isWellFormed(first.metadata))
    t.same([records[1].metadata.toString(), records[1].damage], [dc('Next'), undefined])
  })
}

const WHOLE = record({ id: 'oai:x:1', title: 'One', metadata: dc('One', '<dc:creator>Two</dc:creator>') })
const IN_A_RECORD = [
  ['malformed-attribute', '<dc:title>', '<dc:title xml:lang=en>'],
  ['duplicate-attribute', '<dc:title>', '<dc:title xml:lang="en" xml:lang="de">'],
  ['unclosed-tag', '</dc:title>', ''],
  ['unclosed-tag', '</dc:title>', '</dc:titel>'],
  ['unclosed-tag', '</oai_dc:dc>', ''],
  ['unclosed-tag', '</header>', ''],
  ['unclosed-tag', '</identifier>', ''],
  ['unclosed-tag', '</record>', ''],
  ['stray-tag', '</dc:title>', '</dc:title></dc:title>'],
  ['inner-declaration', '<metadata>', '<metadata><?xml version="1.0"?>'],
  ['doctype', '<metadata>', '<metadata><!DOCTYPE dc>'],
  ['junk', '</dc:title>', '</dc:title><br />\n<b>Notice</b>: oops in <b>a.php</b> on line <b>3</b><br />'],
  ['undeclared-prefix', ` xmlns:dc="${NS.dc}"`, ''],
  ['illegal-declaration', '<dc:title>', '<dc:title xmlns:p="">'],
  ['misspelt-namespace', NS.dc, NS.dc.replace('http', 'https')],
  ['wrong-wrapper', /<\/?metadata>/g, ''],
  ['wrong-wrapper', /<\/?metadata>/g, '$&$&'],
  ['wrong-wrapper', /<\/?record>/g, ''],
  ['wrong-wrapper', /<\/?header>/g, ''],
  ['padded-value', 'oai:x:1', '\n oai:x:1\t'],
  ['datestamp-spelling', '2021-03-04T05:06:07Z', 'Thu, 04 Mar 2021 06:06:07 +0100'],
]

for (const [code, from, to] of IN_A_RECORD) {
  t.test(`${code}: ${from} becomes ${JSON.stringify(to)}`, async (t) => {
    const { first, records, codes } = read(WHOLE.replace(from, to))
    const root = parseDocument(first.metadata)
    t.same([first.identifier, first.datestamp, records.length], ['oai:x:1', '2021-03-04T05:06:07Z', 2])
    t.same(
      root.children().map(({ uri, text }) => [uri, text]),
      [
        [NS.dc, 'One'],
        [NS.dc, 'Two'],
      ],
    )
    t.same([root.uri, root.ownText.trim()], [NS.oai_dc, ''])
    t.ok(codes.includes(code), codes.join())
  })
}

t.test('header values are made legal', async (t) => {
  const { first, codes } = read(record({ id: 'oai:x:a b%', date: 'soon', sets: ['a b::c'], title: 'x' }))
  t.match(first, { identifier: 'oai:x:a%20b%25', sets: ['a~20b:~:c'], datestamp: /^\d{4}-/ })
  t.same(codes.sort(), ['illegal-identifier', 'illegal-set-spec', 'missing-datestamp'])
})

t.test('a deleted record loses its metadata, and a live one without any is marked', async (t) => {
  t.match(read(WHOLE.replace('<header>', '<header status="deleted">')), {
    first: { deleted: true, metadata: undefined },
    codes: ['deleted-with-metadata'],
  })
  t.same(read(record({ id: 'oai:x:1', metadata: null })).codes, ['no-metadata'])
})

t.test("a payload with no namespace gets its format's", async (t) => {
  const format = { prefix: 'own', namespace: 'urn:own' }
  for (const metadata of ['<a><b>x</b></a>', '<a xmlns=""><b>x</b></a>']) {
    const { first, codes } = read(record({ id: 'oai:x:1', metadata }), { format })
    t.same([parseDocument(first.metadata).child('b').uri, codes[0]], ['urn:own', 'missing-namespace'])
  }
})

t.test('in other formats, stray tags become text and paired ones stay markup', async (t) => {
  const { first } = read(record({ id: 'oai:x:1', metadata: '<a xmlns="urn:a"><t>x<br>y <i>z</i> & w</t></a>' }), {
    format: { prefix: 'a' },
  })
  t.equal(first.metadata.toString(), '<a xmlns="urn:a"><t>x&lt;br&gt;y <i>z</i> &amp; w</t></a>')
})

t.test('double encoding is mended on request, and French spacing is not mistaken for it', async (t) => {
  const titled = (title) =>
    read(record({ id: 'oai:x:1', title: Buffer.from(title).toString('latin1') }), { fixMojibake: true })
  t.match(titled('Ã©tÃ© â€” ok'), { codes: ['mojibake-mended'] })
  t.equal(titleOf(titled('Ã©tÃ© â€” ok').first), 'été — ok')
  t.same(titled('«\u00a0café\u00a0»').codes, [])
})

t.test('legacy encodings are read, declared or given by the Content-Type', async (t) => {
  for (const [encoding, title] of [
    ['koi8-r', 'Война и мир'],
    ['shift_jis', '源氏物語'],
    ['gb2312', '红楼梦'],
    ['iso-8859-2', 'Łódź'],
    ['utf-16be', 'Ünï'],
  ]) {
    const reply = listOf(record({ id: 'oai:x:1', title }))
    const declared = readReply(iconv.encode(reply.replace('UTF-8', encoding), encoding))
    const byHeader = readReply(iconv.encode(reply, encoding), { charset: encoding })
    for (const { lists, repairs } of [declared, byHeader])
      t.same([titleOf(lists.get('oai_dc').records[0]), repairs[0].code], [title, 'encoding'])
  }
  t.equal(
    readReply(Buffer.from(listOf(record({ id: 'a:b', title: 'é' })).replace('UTF-8', 'ISO-8859-1'))).repairs[0].code,
    'false-encoding',
  )
})

t.test('a record that cannot be repaired is named, with its bytes', async (t) => {
  const broken = `<record>${header({ id: 'oai:x:cut' })}<metadata><oai_dc:dc xmlns:oai_dc="http://ww`
  const { records, setAside } = read(broken)
  t.same(
    records.map(({ identifier }) => identifier),
    ['oai:x:neighbour'],
  )
  t.same([setAside[0].identifier, setAside[0].original.toString()], ['oai:x:cut', broken])
})

t.test("an open CDATA section does not swallow the records up to another's end", async (t) => {
  const page = listOf(
    record({ id: 'oai:x:1', title: '<![CDATA[open' }),
    record({ id: 'oai:x:2', title: '<![CDATA[closed]]>' }),
  )
  t.same(readReply(Buffer.from(page)).lists.get('oai_dc').records.map(titleOf), ['<![CDATA[open', 'closed'])
})

t.test('an odd Identify gets safe defaults', async (t) => {
  const { identity, repairs } = readReply(
    Buffer.from(
      envelope(
        '<Identify><adminEmail>mailto:a@b.org; nobody</adminEmail><deletedRecord>yes</deletedRecord></Identify>',
      ),
    ),
  )
  t.match(identity, {
    adminEmails: ['a@b.org'],
    deletedRecord: 'transient',
    granularity: 'YYYY-MM-DD',
    earliestDatestamp: '1970-01-01',
  })
  t.equal(repairs[0].code, 'odd-field')
})

t.test('a reply that is cut anywhere before its list ends is refused', async (t) => {
  const page = listOf(WHOLE, NEIGHBOUR, '<resumptionToken>next</resumptionToken>')
  const passes = (length) => {
    try {
      return Boolean(readReply(Buffer.from(page.slice(0, length))))
    } catch (error) {
      return error.code !== 'unreadable'
    }
  }
  t.same(Array.from({ length: page.indexOf('</ListRecords>') + 13 }, (_, length) => length).filter(passes), [])
})

t.test('hostile records cost only themselves', async (t) => {
  for (const unit of ['<', '&', '<a>', '</a>', '<a b="', '<!--', '<![CDATA[', '<?', '\xe9']) {
    const { records, setAside } = readReply(
      latin1(listOf(record({ id: 'oai:x:1', title: unit.repeat(200_000 / unit.length) }), NEIGHBOUR)),
    ).lists.get('oai_dc')
    t.same([records.length + setAside.length, records.at(-1).identifier], [2, 'oai:x:neighbour'], unit)
  }
  const deep = read(
    record({ id: 'oai:x:deep', metadata: `<a xmlns="urn:a">${'<a>'.repeat(300)}${'</a>'.repeat(301)}` }),
  )
  t.match(deep.setAside, [{ identifier: 'oai:x:deep', reason: /nested more than 200/ }])
})

const identifiersIn = (page) =>
  readReply(latin1(page))
    .lists.get('oai_dc')
    .records.map(({ identifier }) => identifier)

t.test('an opener in one record and a terminator in another leave all records as they are', async (t) => {
  for (const [opener, terminator] of [
    ['<!-- b', 'c --> d'],
    ['<?php b', 'why?> d'],
    ['<![CDATA[ b', 'c[d[0]]>1'],
  ]) {
    const { records } = readReply(
      latin1(listOf(record({ id: 'a:1', title: opener }), NEIGHBOUR, record({ id: 'a:3', title: terminator }))),
    ).lists.get('oai_dc')
    t.same(records.map(titleOf), [opener, 'Next', terminator])
  }
  t.same(identifiersIn(listOf(WHOLE, '<!-- open ', NEIGHBOUR, '<!-- closed -->')), ['oai:x:1', 'oai:x:neighbour'])
})

t.test('a damaged payload may use the names of the envelope', async (t) => {
  const payload = (text) =>
    `<record xmlns="urn:m"><header><identifier>i</identifier></header><metadata>${text}</metadata></record>`
  const { records } = read(record({ id: 'oai:x:1', metadata: payload('a & b') }), { format: { prefix: 'm' } })
  t.same(
    records.map(({ metadata }) => String(metadata)),
    [payload('a &amp; b'), dc('Next')],
  )
})

t.test('a token is found in any case or place, and a list whose provider crashed is refused', async (t) => {
  t.equal(readReply(latin1(listOf(WHOLE, '<ResumptionToken>a&b</ResumptionToken>'))).token, 'a&b')
  t.equal(
    readReply(latin1(listOf(WHOLE.replace('</record>', '<resumptionToken>in</resumptionToken></record>')))).token,
    'in',
  )
  t.throws(
    () => identifiersIn(listOf(WHOLE, '<br /><b>Fatal error</b>: Allowed memory size exhausted')),
    /crashed in the middle of the list/,
  )
})

t.test('no text is dropped for standing in the wrong place', async (t) => {
  t.match(
    String(read(record({ id: 'oai:x:1', title: 'x', about: 'Rights reserved' })).first.about[0]),
    '<dc:description>Rights reserved<',
  )
  t.equal(
    String(read(WHOLE.replace('</record>', `<metadata>${dc('Second')}</metadata></record>`)).first.about[0]),
    dc('Second'),
  )
  t.equal(titleOf(read(record({ id: 'oai:x:1', metadata: `<![CDATA[${dc('Escaped')}]]>` })).first), 'Escaped')
  t.equal(
    titleOf(read(record({ id: 'oai:x:1', metadata: '<dc><title>a <a href="u">b</a></title></dc>' })).first),
    'a <a href="u">b</a>',
  )
})

t.test('the declared encoding decides only where the bytes leave doubt', async (t) => {
  const titles = (...raw) => {
    const page = listOf(...raw.map((title, n) => record({ id: `a:${n}`, title }))).replace('UTF-8', 'ISO-8859-1')
    return readReply(latin1(page)).lists.get('oai_dc').records.map(titleOf)
  }
  t.same(titles('M\xc3\xbcller', '\x93a\x94 \x93b\x94 it\x92s'), ['Müller', '“a” “b” it’s'])
  t.same(titles('Café «CAFÉ» été'), ['Café «CAFÉ» été'])
})

t.test('prose that looks like a warning or a DOCTYPE stays in its value', async (t) => {
  for (const title of ['<i>Rail.</i> Warning: no stop in town on line 4 today', 'The <!DOCTYPE html> line & more'])
    t.equal(titleOf(read(record({ id: 'oai:x:1', title })).first), title)
  t.match(String(read(record({ id: 'oai:x:1', title: 'x', about: 'CC <b>BY</b> 4' })).first.about[0]), '>CC BY 4<')
})

t.test('what repair leaves between the fields of oai_dc becomes a description', async (t) => {
  const fieldsWith = (stray) => {
    const root = parseDocument(read(WHOLE.replace('</dc:title>', `</dc:title>${stray}`)).first.metadata)
    return [root.ownText, ...root.children().map(({ text }) => text)]
  }
  t.same(fieldsWith('<br>'), ['', 'One', 'Two'])
  t.same(fieldsWith('Smith & <b>Sons</b>'), ['', 'One', 'Two', 'Smith & Sons'])
})

t.test('a quote inside an attribute is escaped, and a payload may lack both wrapper and namespace', async (t) => {
  const format = { prefix: 'a', namespace: 'urn:a' }
  const { first } = read(`<record>${header({ id: 'oai:x:1' })}<a><f ind=""" label="the "best"">x</f></a></record>`, {
    format,
  })
  t.equal(String(first.metadata), '<a xmlns="urn:a"><f ind="&quot;" label="the &quot;best&quot;">x</f></a>')
})

t.test('a few characters are enough to tell whether a declaration is true', async (t) => {
  const titleIn = (title, actual, declared, lead = '') => {
    const page = iconv.encode(listOf(record({ id: 'oai:x:1', title })).replace('UTF-8', declared), actual)
    return titleOf(readReply(Buffer.concat([Buffer.from(lead), page])).lists.get('oai_dc').records[0])
  }
  for (const title of ['București', 'Nguyễn ưu', 'Hawaiʻi', 'Mu\u0308ller', 'Հայ'])
    t.equal(titleIn(title, 'utf8', 'ISO-8859-1'), title)
  for (const title of ['CAFÉ’s', '«É»']) t.equal(titleIn(title, 'windows-1252', 'ISO-8859-1'), title)
  t.equal(titleIn('学位', 'gb2312', 'GB2312'), '学位')
  for (const lead of ['\ufeff', 'Notice: late\n'.repeat(300)])
    t.equal(titleIn('Привет', 'cp1251', 'windows-1251', lead), 'Привет')
})
