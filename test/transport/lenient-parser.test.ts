import fc from 'fast-check'
import t from 'tap'
import { LENIENT_LIMITS } from '../../lib/upstream/lenient-parser.ts'
import { LENIENT_HTTP_PROPERTIES, parse } from './lenient-properties.ts'

for (const [name, property] of Object.entries(LENIENT_HTTP_PROPERTIES))
  t.test(name, (t) => t.resolves(fc.assert(property, { numRuns: 300 })))

t.test('the limits hold to the byte', async (t) => {
  const head = (size) => `${'HTTP/1.1 200 OK\r\nX: '.padEnd(size - 4, 'a')}\r\n\r\n`
  t.match(await parse(head(LENIENT_LIMITS.head)), { status: 200 })
  await t.rejects(parse(head(LENIENT_LIMITS.head + 1)), /limit of 262144 bytes/)
  await t.rejects(parse('HTTP/1.1 100 Continue\n\n'.repeat(12_000)), /limit of 262144 bytes/)
  const chunked = (size) => `HTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n${'1;'.padEnd(size - 1, 'a')}\nx\n0\n`
  t.match(await parse(chunked(LENIENT_LIMITS.chunkLine)), { body: 'x' })
  await t.rejects(parse(chunked(LENIENT_LIMITS.chunkLine + 1)), /4096 bytes/)
})

t.test('of conflicting lengths the smaller does not cut the body, and HEAD has none', async (t) => {
  t.same(await parse('HTTP/1.1 200 OK\nContent-Length: 2\nContent-Length: 5\n\nwhole'), {
    status: 200,
    headers: {},
    body: 'whole',
  })
  t.equal((await parse('HTTP/1.1 200 OK\nContent-Length: 5\n\n', 9, 'HEAD')).body, '')
  await t.rejects(parse('<html>\n'), /status line/)
})
