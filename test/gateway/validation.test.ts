import iconv from 'iconv-lite'
import t from 'tap'
import { addressInPath, addressOf } from '../../lib/gateway/address.ts'
import { validateStaticFile } from '../../lib/sources/static/validate.ts'
import { isAllowed, isPublicAddress } from '../../lib/upstream/address-guard.ts'
import { parseDocument } from '../../lib/xml/document.ts'
import { FURTHER_CASES, SCHEMA_CASES, VALID } from '../support/static-cases.ts'

t.test('each rule is named with its line', async (t) => {
  for (const [from, to, verdict] of [...SCHEMA_CASES, ...FURTHER_CASES]) {
    const validate = () => validateStaticFile(Buffer.from(VALID.replace(from, to)))
    if (verdict) t.throws(validate, verdict, String(verdict))
    else t.doesNotThrow(validate, to)
  }
})

t.test('any well-formed spelling gives the same records', async (t) => {
  const text = VALID.replace('One', 'Zoë')
  const spellings = {
    BOM: Buffer.from(`\ufeff${text}`),
    'UTF-16': iconv.encode(text.replace('UTF-8', 'UTF-16'), 'utf-16'),
    'Latin-1': Buffer.from(text.replace('UTF-8', 'ISO-8859-1'), 'latin1'),
    CRLF: Buffer.from(text.replaceAll('\n', '\r\n')),
    prefixes: Buffer.from(text.replaceAll(/(<\/?|xmlns:)o\b/g, '$1pmh')),
  }
  for (const [name, bytes] of Object.entries(spellings)) {
    t.same(
      validateStaticFile(bytes)
        .lists.get('oai_dc')
        .map(({ metadata }) => parseDocument(metadata).text),
      ['Zoë', 'Two'],
      name,
    )
  }
  t.throws(() => validateStaticFile(Buffer.from(text, 'latin1')), /line 6: these bytes are not UTF-8/)
})

t.test('only public addresses count as public', async (t) => {
  const special = [
    '127.0.0.1',
    '0.0.0.0',
    '10.1.2.3',
    '172.16.0.1',
    '192.168.0.1',
    '169.254.169.254',
    '100.100.100.200',
    '224.0.0.1',
    '168.63.129.16',
  ]
  const inIpv6 = [
    '::',
    '::1',
    'fe80::1',
    'fd00:ec2::254',
    '::ffff:127.0.0.1',
    '::ffff:a9fe:a9fe',
    '::7f00:1',
    '64:ff9b::a00:1',
    '2002:7f00:1::',
  ]
  t.same([...special, ...inIpv6, 'no address'].filter(isPublicAddress), [])
  t.ok(['93.184.215.14', '2a00:1450::1', '::ffff:93.184.215.14'].every(isPublicAddress))
  t.same(
    ['http://[::1]/', 'http://Inner:81/', 'http://inner/'].map((url) => isAllowed(new URL(url), ['::1', 'inner:81'])),
    [true, true, false],
  )
})

t.test('a file has one key however its URL is spelt, and https is tried first', async (t) => {
  t.same(addressInPath('Example.org%3A8080/%7Eu/a%2exml'), {
    ...addressOf('example.org:8080/%7Eu/a%2exml'),
    key: 'example.org:8080/~u/a.xml',
  })
  t.same(addressOf('example.org/a.xml').urls, ['https://example.org/a.xml', 'http://example.org/a.xml'])
  t.same(
    ['ftp://example.org/a', 'http://example.org/a?b', 'http://u:p@example.org/a', 'http://example.org'].filter(
      addressOf,
    ),
    [],
  )
})
