import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import type { RegisteredSource } from '../registry/registry.ts'
import type { Uses } from './services.ts'

const LARGEST_BODY = 64 * 1024
const BODY_TIMEOUT = 30_000

export interface Exchange {
  request: IncomingMessage
  response: ServerResponse
  /** HEAD counts as GET. */
  method: string
  url: URL
  /** Below the path of the base URL, and still percent-encoded. */
  path: string
  /** Whether the relay is being used as an HTTP proxy for another host. */
  isForwarded: boolean
  client: string
  /** Names the route in metrics. */
  route: string
}

export interface Reply {
  status?: number
  type?: string
  body?: Buffer | string
  headers?: OutgoingHttpHeaders
}

/** Returned by a handler that has written the response itself. */
export const SENT: Reply = {}

/** Returns nothing to leave the request to the next handler. */
export type Handler = (exchange: Exchange) => Promise<Reply | undefined>

export class HttpError extends Error {
  readonly status: number
  readonly headers: OutgoingHttpHeaders

  constructor(status: number, message: string, headers: OutgoingHttpHeaders = {}) {
    super(message)
    this.status = status
    this.headers = headers
  }
}

/** Java's HTTP client asks for text/html first too, and many harvesters are written with it. */
export function isBrowser({ request }: Exchange): boolean {
  const accept = request.headers.accept ?? ''
  return /^text\/html\s*(?:,|$)/.test(accept) && !/text\/xml|image\/gif, image\/jpeg, \*/.test(accept)
}

/** Whether the connection has closed on the client's side. A pipeline that fails destroys the response with its error. */
export const hasClientLeft = ({ response }: Exchange): boolean => response.destroyed && !response.errored

/** The value of an argument in the URL. An empty one counts as absent. */
export const argumentOf = ({ url }: Exchange, name: string): string | undefined =>
  url.searchParams.get(name)?.trim() || undefined

export function allowMethods({ method }: Exchange, ...allowed: string[]): void {
  if (!allowed.includes(method))
    throw new HttpError(405, `${method} is not allowed here`, { allow: allowed.join(', ') })
}

export async function readBytes({ request }: Pick<Exchange, 'request'>, limit = LARGEST_BODY): Promise<Buffer> {
  const tooLarge = new HttpError(413, `A request's body may have ${limit} bytes at most`, {
    connection: 'close',
  })
  if (Number(request.headers['content-length']) > limit) throw tooLarge
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length
    if (size > limit) throw tooLarge
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

/** A small body, as text. It must arrive sooner than the server's own limit, which allows for uploads. */
export async function readBody(exchange: Pick<Exchange, 'request'>): Promise<string> {
  const timer = setTimeout(() => exchange.request.destroy(), BODY_TIMEOUT)
  try {
    return (await readBytes(exchange)).toString()
  } finally {
    clearTimeout(timer)
  }
}

export async function requireSource({ registry }: Uses<'registry'>, id: string | undefined): Promise<RegisteredSource> {
  const source = (await registry.all()).get(id ?? '')
  if (!source) throw new HttpError(404, `There is no source "${id}"`)
  return source
}

/** A source that is not mirrored has an empty mirror, which must not pass for a repository without records. */
export async function requireMirrored(services: Uses<'registry'>, id: string): Promise<RegisteredSource> {
  const source = await requireSource(services, id)
  if (!source.config.mirror) throw new HttpError(404, `The source ${id} is not mirrored; it is live at /proxy/${id}`)
  return source
}
