import { SourceError } from '../oai/errors.ts'
import { type Headers, listIn } from './headers.ts'

/** In bytes. `head` covers the status line and headers of the reply and of any 1xx replies before it. */
export const LENIENT_LIMITS = { head: 256 * 1024, chunkLine: 4096 }

const STATUS_LINE = /^(?:\xef\xbb\xbf)?\s*HTTP\/\d(?:\.\d)?\s+([1-9]\d\d)(?!\d)/i
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/
const CONTROL_CHARACTERS = /[^\t\x20-\x7e\x80-\xff]/g
const LF = 0x0a

export interface RawResponse {
  status: number
  headers: Headers
  body: AsyncIterable<Buffer>
}

const malformed = (why: string) => new SourceError('unreadable', `its reply is not readable as HTTP: ${why}`)
export const cutOff = (): SourceError =>
  new SourceError('dropped', 'the connection closed before the reply was complete')

/** Not `trim`, which would take the byte A0 off the end of a UTF-8 character. */
function trimSpaces(text: string): string {
  let end = text.length
  while (text[end - 1] === ' ' || text[end - 1] === '\t') end--
  return text.slice(0, end).replace(/^[ \t]+/, '')
}

/** Reads lines and runs of bytes from a stream, however it is split into packets. */
class Input {
  readonly #packets: AsyncIterator<Buffer>
  #unread: Buffer = Buffer.alloc(0)

  constructor(packets: AsyncIterable<Buffer>) {
    this.#packets = packets[Symbol.asyncIterator]()
  }

  /** The next line with its line feed, or nothing if that is longer than `limit`. */
  async line(limit: number): Promise<string | undefined> {
    let line = ''
    while (line.length < limit) {
      if (!(await this.#fill())) throw cutOff()
      const length = this.#unread.indexOf(LF) + 1 || this.#unread.length
      const bytes = this.#take(Math.min(length, limit - line.length))
      line += bytes.toString('latin1')
      if (bytes.at(-1) === LF) return line
    }
    return undefined
  }

  /** Yields up to `count` bytes, fewer if the stream ends, and returns how many there were. */
  async *bytes(count: number): AsyncGenerator<Buffer, number> {
    let size = 0
    while (size < count && (await this.#fill())) {
      const bytes = this.#take(count - size)
      size += bytes.length
      yield bytes
    }
    return size
  }

  async #fill(): Promise<boolean> {
    while (this.#unread.length === 0) {
      const packet = await this.#packets.next()
      if (packet.done) return false
      this.#unread = packet.value
    }
    return true
  }

  #take(count: number): Buffer {
    const bytes = this.#unread.subarray(0, count)
    this.#unread = this.#unread.subarray(bytes.length)
    return bytes
  }
}

/** Joins folded lines, and drops lines that are not headers. Control characters in a value become spaces. */
function parseHeaders(lines: string[]): Headers {
  const unfolded: string[] = []
  for (const line of lines) {
    const text = trimSpaces(line.replace(CONTROL_CHARACTERS, ' '))
    const previous = /^[ \t]/.test(line) ? unfolded.pop() : undefined
    unfolded.push(previous === undefined ? text : `${previous} ${text}`)
  }
  const fields = new Map<string, string[]>()
  for (const line of unfolded) {
    const colon = line.indexOf(':')
    const name = trimSpaces(line.slice(0, Math.max(0, colon))).toLowerCase()
    if (!HEADER_NAME.test(name)) continue
    const values = fields.get(name) ?? []
    values.push(trimSpaces(line.slice(colon + 1)))
    fields.set(name, values)
  }
  return Object.fromEntries([...fields].map(([name, values]) => [name, values.length > 1 ? values : values[0]]))
}

/** Skips empty lines before the status line, and 1xx replies. */
async function readHead(input: Input): Promise<Omit<RawResponse, 'body'>> {
  let left = LENIENT_LIMITS.head
  /** Splits at a carriage return inside the line too. No lines means that the line was empty. */
  async function nextLines(): Promise<string[]> {
    const line = await input.line(left)
    if (line === undefined) throw malformed(`its headers are longer than the limit of ${LENIENT_LIMITS.head} bytes`)
    left -= line.length
    return line.split(/[\r\n]/).filter(Boolean)
  }
  for (;;) {
    const [statusLine = '', ...lines] = await nextLines()
    if (statusLine.trim() === '') continue
    const status = Number(STATUS_LINE.exec(statusLine)?.[1])
    if (!status) throw malformed('it does not begin with a status line')
    for (let more = await nextLines(); more.length > 0; more = await nextLines())
      for (const line of more) lines.push(line)
    if (status >= 200) return { status, headers: parseHeaders(lines) }
  }
}

async function* chunkedBody(input: Input): AsyncGenerator<Buffer> {
  const nextLine = async () => (await input.line(LENIENT_LIMITS.chunkLine))?.trim()
  for (;;) {
    const digits = /^([\da-f]{1,16})\s*(?:;|$)/i.exec((await nextLine()) ?? '')?.[1]
    if (!digits)
      throw malformed(`a chunk does not begin with its size on a line of up to ${LENIENT_LIMITS.chunkLine} bytes`)
    const size = Number.parseInt(digits, 16)
    if (size === 0) return
    if ((yield* input.bytes(size)) < size) throw cutOff()
    if ((await nextLine()) !== '') throw malformed('a chunk is longer than its declared size')
  }
}

/** Reads up to the largest declared length. A body that ends sooner must have one of the other lengths. */
async function* plainBody(input: Input, lengths: number[]): AsyncGenerator<Buffer> {
  const size = yield* input.bytes(lengths.at(-1) ?? Number.POSITIVE_INFINITY)
  if (lengths.length > 0 && !lengths.includes(size)) throw cutOff()
}

/** The distinct numbers in Content-Length, smallest first. */
function declaredLengths(headers: Headers): number[] {
  const numbers = listIn(headers['content-length']).filter((item) => /^\+?\d{1,15}$/.test(item))
  return [...new Set(numbers.map(Number))].sort((a, b) => a - b)
}

/**
 * Reads one HTTP/1 reply that breaks the rules of syntax. Where such a reply ends can be ambiguous, so its connection
 * must not be used again. In the result, Content-Length is either one number that the body will have, or absent.
 */
export async function parseLeniently(packets: AsyncIterable<Buffer>, method = 'GET'): Promise<RawResponse> {
  const input = new Input(packets)
  const { status, headers } = await readHead(input)
  const isChunked = listIn(headers['transfer-encoding']).includes('chunked')
  const lengths = isChunked ? [] : declaredLengths(headers)
  if (lengths.length === 1) headers['content-length'] = String(lengths[0])
  else delete headers['content-length']
  if (method === 'HEAD' || status === 204 || status === 304) return { status, headers, body: input.bytes(0) }
  return { status, headers, body: isChunked ? chunkedBody(input) : plainBody(input, lengths) }
}
