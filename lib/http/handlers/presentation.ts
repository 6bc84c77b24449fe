import { LRUCache } from 'lru-cache'
import { decodeXml } from '../../formats/xslt/files.ts'
import { recordParameters, withoutDeclaration } from '../../formats/xslt/model.ts'
import { isExcludedBy } from '../../ingest/steps/validation.ts'
import { messageOf } from '../../oai/errors.ts'
import { toUri } from '../../oai/syntax.ts'
import { storedRecordByPrefix } from '../../operations/hub/stored-record.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { headerOf } from '../../upstream/headers.ts'
import { html } from '../../web/html.ts'
import { presentationOf } from '../../web/hub/presentation.ts'
import { type Exchange, type Handler, HttpError, type Reply, requireSource } from '../exchange.ts'
import { FOREIGN_CONTENT } from '../replies.ts'
import { routes } from '../routes.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'store' | 'upstream' | 'registry' | 'engines'>

const DOWNLOAD = { timeout: 10_000, maxSize: 2 ** 20 }
const KEEP_DOWNLOAD = 3_600_000
const KEEP_FAILURE = 60_000
/** Requests beyond this get 503, so that a slow stylesheet cannot build up a queue. */
const MOST_WAITING = 20

/** Without scripts, forms, an origin or the network, also when the URL is opened outside the frame. */
const FRAME_HEADERS = {
  ...FOREIGN_CONTENT,
  'content-security-policy': `${FOREIGN_CONTENT['content-security-policy']}; img-src data:; frame-ancestors 'self'`,
  'referrer-policy': 'no-referrer',
  'x-robots-tag': 'noindex',
}

const frame = (body: string, status = 200): Reply => ({
  status,
  type: 'text/html; charset=utf-8',
  body,
  headers: FRAME_HEADERS,
})

const failedFrame = (cause: string, status = 502) =>
  frame(String(html`<!doctype html><p>The record cannot be shown through its stylesheet: ${cause}</p>`), status)

/** A record through the stylesheet of its provider or of the operator, and the provider's icon. */
export function presentations(services: Deps): Handler {
  const { store, upstream, engines } = services
  const downloads = new LRUCache<string, Promise<{ body: Buffer; type: string }>>({ max: 50, ttl: KEEP_DOWNLOAD })
  let waiting = 0

  function download({ id, config }: RegisteredSource, url: string) {
    const key = `${id} ${url}`
    const known = downloads.get(key)
    if (known) return known
    const pending = upstream.fetch(new URL(url), { ...DOWNLOAD, home: config }).then(({ status, headers, body }) => {
      if (status !== 200) throw new Error(`${url} gives HTTP ${status}`)
      return { body, type: headerOf(headers, 'content-type') ?? '' }
    })
    downloads.set(key, pending)
    // A set of the same value does not change its lifetime, so it is deleted first.
    pending.catch(() => downloads.delete(key) && downloads.set(key, pending, { ttl: KEEP_FAILURE }))
    return pending
  }

  async function present({ url }: Exchange, id: string): Promise<Reply> {
    const source = await requireSource(services, id)
    const identifier = toUri(url.searchParams.get('identifier') ?? '')
    const byPrefix = await storedRecordByPrefix(store, id, identifier)
    const { presentation } = await presentationOf(store, source, [...byPrefix.keys()])
    const record = presentation && byPrefix.get(presentation.format.prefix)
    if (!record || isExcludedBy(source.config.exclude)(identifier))
      throw new HttpError(404, `The source ${id} has no presentation of ${identifier}`)
    if (waiting >= MOST_WAITING) return failedFrame('too many requests are waiting; reload the page', 503)
    const { stylesheet } = presentation
    const input = { xml: String(record.metadata), params: recordParameters(record, id) }
    waiting++
    try {
      const reply =
        'file' in stylesheet
          ? (await (await engines.open(stylesheet.file)).run([input]))[0]
          : await download(source, stylesheet.url).then(({ body }) =>
              // The text is decoded, so the encoding that it declares no longer holds.
              engines.runForeign({ url: stylesheet.url, text: withoutDeclaration(decodeXml(body)) }, input),
            )
      return reply && 'output' in reply ? frame(withoutDeclaration(reply.output.text)) : failedFrame(reply?.error ?? '')
    } catch (error) {
      return failedFrame(messageOf(error))
    } finally {
      waiting--
    }
  }

  async function icon(_: Exchange, id: string): Promise<Reply> {
    const source = await requireSource(services, id)
    const { icon } = await presentationOf(store, source, [])
    if (!icon) throw new HttpError(404, `The source ${id} has no icon`)
    const { body, type } = await download(source, icon.url).catch((error) => {
      throw new HttpError(502, `The icon of ${id} cannot be fetched: ${messageOf(error)}`)
    })
    const [imageType] = /^image\/[\w.+-]+/.exec(type) ?? []
    if (!imageType) throw new HttpError(502, `The icon of ${id} is not an image`)
    return { type: imageType, body, headers: { ...FOREIGN_CONTENT, 'cache-control': 'max-age=3600' } }
  }

  return routes('presentation', [
    ['GET', /^\/browse\/([^/]+)\/presentation$/, present],
    ['GET', /^\/browse\/([^/]+)\/icon$/, icon],
  ])
}
