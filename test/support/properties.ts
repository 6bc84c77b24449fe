import assert from 'node:assert/strict'
import fc from 'fast-check'
import { isDatestamp, readDate } from '../../lib/oai/dates.ts'
import { SourceError } from '../../lib/oai/errors.ts'
import { writeAnswer } from '../../lib/oai/front/envelope.ts'
import { Tokens } from '../../lib/oai/front/tokens.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { readReply } from '../../lib/oai/read/reply.ts'
import { isSetSpec, originalSetSpec, toSetSpec, toUri } from '../../lib/oai/syntax.ts'
import { parseDocument, XmlError } from '../../lib/xml/document.ts'
import { escapeAttribute } from '../../lib/xml/escape.ts'
import { isWellFormed } from './client.ts'
import { dc, listOf, record } from './documents.ts'
import { ENVELOPE_PIECES, mutationsOf, PIECES, soupOf } from './markup.ts'

const latin1 = (text) => Buffer.from(text, 'latin1')
const ALL_PIECES = [...PIECES, ...ENVELOPE_PIECES]
const item = (n, title = `Title ${n}`) =>
  record({ id: `oai:x:${n}`, sets: ['a'], metadata: dc(title, '<dc:subject xml:lang="en">S</dc:subject>') })
const PAGE = listOf(item(1), item(2), item(3), '<resumptionToken completeListSize="9">next</resumptionToken>')

const DECLARED_ON_ROOT = PAGE.replaceAll(` xmlns:dc="${NS.dc}"`, '').replace('<OAI-PMH', `$& xmlns:dc="${NS.dc}"`)

function listIn(bytes, options) {
  try {
    return readReply(bytes, options).lists.get('oai_dc') ?? { records: [], setAside: [] }
  } catch (error) {
    if (!(error instanceof SourceError)) throw error
    return undefined
  }
}

const written = (items) =>
  writeAnswer(
    { responseDate: '2021-01-01T00:00:00Z', content: { kind: 'ListRecords', items } },
    'http://example.org/oai',
  )
const withoutDamage = (records) => records.map(({ damage: _, ...rest }) => rest)
const tokens = new Tokens('secret')
const TOKEN = tokens.write('list', { query: { prefix: 'oai_dc', from: '2020-01-01' }, cursor: 'abc', position: 10 })

function scannerAccepts(bytes) {
  try {
    return Boolean(parseDocument(bytes))
  } catch (error) {
    if (!(error instanceof XmlError)) throw error
    return false
  }
}

const anyPage = fc.oneof(
  { weight: 6, arbitrary: mutationsOf(PAGE, ALL_PIECES).map(latin1) },
  { weight: 3, arbitrary: soupOf(ALL_PIECES).map((soup) => latin1(listOf(item(1, soup), item(2)))) },
  { weight: 1, arbitrary: fc.uint8Array().map(Buffer.from) },
)

/** The tests run each for a fixed seed; the fuzzer runs them for minutes. */
export const PROPERTIES = {
  'any bytes give well-formed records or a typed failure': fc.property(anyPage, (bytes) => {
    const records = listIn(bytes)?.records ?? []
    for (const { identifier, datestamp, sets, metadata, about } of records) {
      assert.ok(toUri(identifier) === identifier && isDatestamp(datestamp) && sets.every(isSetSpec))
      for (const payload of metadata ? [metadata, ...about] : about) assert.ok(scannerAccepts(payload), String(payload))
    }
    // libxml2 also judges whether a namespace name is a URI, which XML leaves open.
    assert.ok(
      isWellFormed(
        Buffer.from(
          written(records)
            .toString()
            .replace(/(xmlns[^\s=<>]*\s*=\s*)(?:"[^"<]+"|'[^'<]+')/g, (_, name, at) => `${name}"urn:${at}"`),
        ),
      ),
    )
  }),

  'repair is idempotent': fc.property(soupOf(PIECES), (soup) => {
    const { records } = listIn(latin1(listOf(item(1, soup))))
    const again = listIn(written(records)).records
    assert.deepEqual(withoutDamage(again), withoutDamage(records))
    assert.deepEqual(
      again.flatMap(({ damage }) => damage?.repairs ?? []).filter(({ code }) => code !== 'mojibake'),
      [],
    )
  }),

  'a clean record keeps its bytes': fc.property(soupOf(PIECES), (soup) => {
    const payload = latin1(`<p:root xmlns:p="urn:p" xmlns="urn:d">${soup}</p:root>`)
    if (!scannerAccepts(payload)) return
    const page = latin1(listOf(record({ id: 'oai:x:1', metadata: payload.toString('latin1') })))
    assert.deepEqual(listIn(page).records[0].metadata, payload)
  }),

  'damage to one record changes no other, and never goes unnoticed': fc.property(
    mutationsOf(dc('Two', '<dc:date>2020</dc:date>'), PIECES),
    (metadata) => {
      const { records, setAside } = listIn(latin1(listOf(item(1), record({ id: 'oai:x:2', metadata }), item(3))))
      assert.deepEqual(
        records.filter(({ identifier }) => identifier !== 'oai:x:2'),
        listIn(latin1(listOf(item(1), item(3)))).records,
      )
      assert.equal(records.length + setAside.length, 3)
    },
  ),

  'the scanner agrees with libxml2 on what is well-formed': fc.property(
    fc.oneof(soupOf(PIECES), mutationsOf('<a b="1" p:c="&lt;"><!--c--><![CDATA[d]]><?pi e?><p:f/>g</a>', PIECES)),
    (content) => {
      const bytes = latin1(`<r xmlns:p="urn:p">${content}</r>`)
      // libxml2 goes beyond XML on namespace names that are no URI.
      if (/xmlns[^=]*=\s*(?!"(?:urn:[pd])?")["']/.test(content)) return
      assert.equal(scannerAccepts(bytes), isWellFormed(bytes))
    },
  ),

  'the fast path for plain records makes no difference': fc.property(anyPage, (bytes) => {
    const dated = (list) =>
      list && {
        setAside: list.setAside,
        records: list.records.map((it) => (it.damage ? { ...it, datestamp: '', damage: it.damage.original } : it)),
      }
    assert.deepEqual(dated(listIn(bytes)), dated(listIn(bytes, { scansAll: true })))
  }),

  'writing into the body makes no difference': fc.property(
    mutationsOf(DECLARED_ON_ROOT, ALL_PIECES).map(latin1),
    fc.boolean(),
    (bytes, scansAll) => {
      const read = (mayOverwrite) => {
        const list = listIn(Buffer.from(bytes), { mayOverwrite, scansAll, now: 0 })
        return list && { records: list.records, setAside: list.setAside }
      }
      assert.deepEqual(read(true), read(false))
    },
  ),

  'attributes are read as they were written': fc.property(
    fc.uniqueArray(fc.constantFrom('a', 'é', 'p:b', 'xml:lang', 'xmlns:q', 'xmlns')),
    soupOf(['>', '/', '=', ' ', '"', "'", '&', '<', 'é', '\n', '1'], 6),
    fc.constantFrom('', ' ', '\r\n\t'),
    fc.constantFrom('"', "'"),
    (names, text, space, quote) => {
      const escaped = escapeAttribute(text).replaceAll("'", '&apos;').replaceAll('&gt;', '>')
      const written = names.map(
        (name) => ` ${name}${space}=${space}${quote}${name.startsWith('xmlns') ? 'urn:n' : escaped}${quote}`,
      )
      const element = parseDocument(Buffer.from(`<r xmlns:p="urn:p"><é${written.join(space)}${space}/></r>`)).firstChild
      assert.deepEqual(
        element.attributes.map(({ qualified, value }) => [qualified, value]),
        names.filter((name) => !name.startsWith('xmlns')).map((name) => [name, text]),
      )
      assert.equal(element.attribute('b'), names.includes('p:b') ? text : undefined)
    },
  ),

  'a token that was changed is refused': fc.property(mutationsOf(TOKEN, PIECES), (token) => {
    if (token !== TOKEN) assert.throws(() => tokens.read('list', token), { code: 'badResumptionToken' })
  }),

  'any text gives a legal datestamp or none': fc.property(
    fc.oneof(
      fc.string(),
      mutationsOf('2020-02-29T23:59:59.5+01:00', [...'0123456789-:TZ+. /']),
      mutationsOf('Tue, 3 Mar 2020 10:00 GMT', [...'09-: ']),
    ),
    (text) => assert.ok(isDatestamp(readDate(text) ?? '2000-01-01')),
  ),

  'setSpecs and identifiers are made legal, for good': fc.property(
    fc.string({ unit: 'grapheme', minLength: 1 }),
    soupOf(['%', '[', ']', '#', ':', '//', 'a', ' ', '@']),
    (text, odd) => {
      assert.ok(isSetSpec(toSetSpec(text)))
      if (!isSetSpec(text) && !text.includes('~')) assert.equal(originalSetSpec(toSetSpec(text)), text)
      assert.equal(toUri(toUri(odd + text)), toUri(odd + text))
    },
  ),
}
