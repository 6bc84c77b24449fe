import assert from 'node:assert/strict'
import { validateHeaderName, validateHeaderValue } from 'node:http'
import { buffer } from 'node:stream/consumers'
import fc from 'fast-check'
import { SourceError } from '../../lib/oai/errors.ts'
import { parseLeniently } from '../../lib/upstream/lenient-parser.ts'

async function* packets(text, size) {
  const bytes = Buffer.from(text, 'latin1')
  for (let start = 0; start < bytes.length; start += size) yield bytes.subarray(start, start + size)
}

export async function parse(text, size = 65_536, method = 'GET') {
  const { status, headers, body } = await parseLeniently(packets(text, size), method)
  return { status, headers, body: (await buffer(body)).toString('latin1') }
}

const bytes = (maxLength) => fc.uint8Array({ maxLength }).map((it) => Buffer.from(it).toString('latin1'))
const lineEnd = fc.constantFrom('\r\n', '\n', '\r\r\n')
const spaces = fc.constantFrom('', ' ', '\t ')
const packetSize = fc.integer({ min: 1, max: 300 })

const header = fc.record({
  words: fc.array(fc.stringMatching(/^[!-~\x80-\xff]{1,8}$/), { minLength: 1, maxLength: 4 }),
  between: fc.constantFrom(' ', '\0', '\x7f', '\r\n  ', '\n\t'),
  before: spaces,
  after: spaces,
  end: lineEnd,
  junk: fc.constantFrom('', 'no colon\r\n', 'bad name: x\n', ': x\n'),
})

const chunk = (text, end) => `${text.length.toString(16)} ;a=b${end}${text}${end}`
const FRAMINGS = {
  length: (body, end) => `Content-Length : ${body.length}${end}${end}${body}`,
  doubled: (body, end) =>
    `Content-Length: ${body.length}${end}content-length: ${body.length}, ${body.length}${end}${end}${body}`,
  conflicting: (body, end) =>
    `Content-Length: ${body.length + 9}${end}Content-Length: ${body.length}${end}${end}${body}`,
  chunked: (body, end) =>
    `Content-Length: 1${end}Transfer-Encoding: Chunked${end}${end}${(body.match(/.{1,20}/gs) ?? []).map((it) => chunk(it, end)).join('')}0${end}`,
  closed: (body, end) => `Content-Length: unknown${end}${end}${body}`,
}

const reply = fc
  .record({
    start: fc.constantFrom('', '\r\n', '\xef\xbb\xbf', 'HTTP/1.1 100 Continue\r\n\r\n'),
    status: fc.constantFrom(200, 404, 503),
    headers: fc.array(header, { maxLength: 5 }),
    framing: fc.constantFrom(...Object.keys(FRAMINGS)),
    body: bytes(100),
    end: lineEnd,
  })
  .map((it) => {
    const lines = it.headers.map(
      ({ words, between, before, after, end, junk }, index) =>
        `X-${index}${before}:${after}${words.join(between)}${after}${end}${junk}`,
    )
    return {
      ...it,
      text: `${it.start}HTTP/1.1  ${it.status}${it.end}${lines.join('')}${FRAMINGS[it.framing](it.body, it.end)}`,
    }
  })

export const LENIENT_HTTP_PROPERTIES = {
  'a sloppy reply gives its status, headers and body, however it is split': fc.asyncProperty(
    reply,
    packetSize,
    async (sent, size) => {
      const { status, headers, body } = await parse(sent.text, size)
      assert.deepEqual(
        [status, body, sent.headers.map((_, index) => headers[`x-${index}`])],
        [sent.status, sent.body, sent.headers.map(({ words }) => words.join(' '))],
      )
    },
  ),

  'a reply that declares its end and is cut off is an error': fc.asyncProperty(
    reply,
    fc.nat(),
    async ({ text, framing }, cut) => {
      fc.pre(framing !== 'closed')
      await assert.rejects(parse(text.slice(0, cut % text.length)), { code: 'dropped' })
    },
  ),

  'a damaged reply gives a named error, or headers that are safe to pass on': fc.asyncProperty(
    reply,
    fc.nat(),
    bytes(6),
    packetSize,
    async ({ text }, at, noise, size) => {
      const damaged = text.slice(0, at % text.length) + noise + text.slice((at % text.length) + 1)
      const result = await parse(damaged, size).catch((error) => assert.ok(error instanceof SourceError))
      if (!result) return
      for (const [name, value] of Object.entries(result.headers)) {
        validateHeaderName(name)
        validateHeaderValue(name, String(value))
      }
      assert.equal(Number(result.headers['content-length'] ?? result.body.length), result.body.length)
    },
  ),
}
