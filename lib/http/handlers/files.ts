import { open, readFile } from 'node:fs/promises'
import { pipeline } from 'node:stream/promises'
import mime from 'mime'
import parseRange from 'range-parser'
import type { SourceConfig } from '../../config/source.ts'
import { typeOf } from '../../config/source-types.ts'
import { isExcludedBy } from '../../ingest/steps/validation.ts'
import { percentDecoded } from '../../oai/syntax.ts'
import { REFERENCES } from '../../resources/copies.ts'
import { Folder } from '../../sources/directory/folder.ts'
import { etagOf, mediaTypeOf } from '../../sources/directory/records.ts'
import { RecordFolder } from '../../sources/records/folder.ts'
import { nativePrefixOf, type Store } from '../../store/model.ts'
import { documentsBelow } from '../../store/paging.ts'
import { entriesAtSource } from '../../views/source-entries.ts'
import { conditionalStatus, isRangeCurrent } from '../conditions.ts'
import { type Exchange, type Handler, HttpError, type Reply, requireSource, SENT } from '../exchange.ts'
import { FOREIGN_CONTENT } from '../replies.ts'
import { routes } from '../routes.ts'
import { SLOW_READER } from '../send.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'store' | 'registry' | 'copies'>

const ASSETS = new URL('../../../assets/', import.meta.url)

interface Served {
  path: string
  type: string
  etag: string
  cacheControl: string
}

const notFound = () => new HttpError(404, 'There is no such file')

/** What range-parser returns for a range that lies outside the file. */
const UNSATISFIABLE = -1

/** The one range to send, or nothing for the whole file. Several ranges get the whole file, as RFC 9110 allows. */
function rangeIn(header: string | undefined, size: number): parseRange.Range | undefined {
  const suffixLength = Number(/^bytes=-(\d+)$/.exec(header ?? '')?.[1])
  if (!header || suffixLength > size) return undefined
  const ranges = parseRange(size, header, { combine: true })
  if (ranges === UNSATISFIABLE)
    throw new HttpError(416, `The file has ${size} bytes`, { 'content-range': `bytes */${size}` })
  return typeof ranges === 'object' && ranges.type === 'bytes' && ranges.length === 1 ? ranges[0] : undefined
}

async function sendFile({ request, response }: Exchange, { path, type, etag, cacheControl }: Served): Promise<Reply> {
  const file = await open(path).catch(() => Promise.reject(notFound()))
  try {
    const { size, mtime } = await file.stat()
    const lastModified = mtime.toUTCString()
    const headers = {
      ...FOREIGN_CONTENT,
      etag,
      'last-modified': lastModified,
      'accept-ranges': 'bytes',
      'cache-control': cacheControl,
    }
    const status = conditionalStatus(request.headers, { etag, lastModified })
    if (status === 412) throw new HttpError(412, 'The file has changed; download it again from the start')
    if (status === 304) {
      response.writeHead(304, headers).end()
      return SENT
    }
    const part = isRangeCurrent(request.headers, { etag, lastModified })
      ? rangeIn(request.headers.range, size)
      : undefined
    const { start, end } = part ?? { start: 0, end: size - 1 }
    response.setTimeout(SLOW_READER)
    response.writeHead(part ? 206 : 200, {
      ...headers,
      'content-type': type,
      'content-length': end - start + 1,
      ...(part && { 'content-range': `bytes ${start}-${end}/${size}` }),
    })
    if (request.method === 'HEAD' || size === 0) response.end()
    else await pipeline(file.createReadStream({ start, end, autoClose: false }), response)
    return SENT
  } finally {
    await file.close()
  }
}

async function asset(name: string): Promise<Reply> {
  const body = await readFile(new URL(name, ASSETS)).catch(() => Promise.reject(notFound()))
  return { type: `${mime.getType(name)}; charset=utf-8`, body, headers: { 'cache-control': 'max-age=3600' } }
}

async function findFile(config: SourceConfig, names: string[]) {
  const { hasRecordFiles, servesFiles } = typeOf(config)
  if (hasRecordFiles) return new RecordFolder(config.path ?? '').findAttachment(names)
  return servesFiles ? new Folder(config.path ?? '').find(names) : undefined
}

async function isLiveInMirror(store: Store, source: string, identifier: string): Promise<boolean> {
  const entries = await store.read((snapshot) => entriesAtSource(snapshot, source, identifier))
  return entries.some((entry) => nativePrefixOf(entry) && !entry.deleted)
}

/** Undefined unless a live record refers to the copy. Copies that are kept for the history are not served. */
async function mediaTypeOfCopy({ store, registry }: Deps, sha256: string): Promise<string | undefined> {
  const sources = await registry.all()
  for await (const references of documentsBelow(store, REFERENCES, [sha256], 50)) {
    for (const {
      path: [, id = ''],
      value,
    } of references) {
      const source = sources.get(id)
      if (!source || isExcludedBy(source.config.exclude)(value.identifier)) continue
      if (await isLiveInMirror(store, id, value.identifier)) return value.mimeType
    }
  }
  return undefined
}

export function files(services: Deps): Handler {
  const { copies } = services
  return routes('files', [
    ['GET', /^\/assets\/(\w+\.(?:css|js|svg))$/, (_, name) => asset(name)],
    ['GET', /^\/schemas\/(\w+\.xsd)$/, (_, name) => asset(name)],
    [
      'GET',
      // Google Scholar wants a PDF in the directory of its record's page.
      /^\/(?:resources|browse\/[^/]+(?=\/\w+\.pdf$))\/([0-9a-f]{64})(?:\.pdf)?$/,
      async (exchange, sha256) => {
        const type = await mediaTypeOfCopy(services, sha256)
        if (!type) throw notFound()
        return sendFile(exchange, {
          path: copies.pathOf(sha256),
          type,
          etag: `"${sha256}"`,
          cacheControl: 'max-age=31536000, immutable',
        })
      },
    ],
    [
      'GET',
      /^\/files\/([^/]+)\/(.+)$/,
      async (exchange, id, path) => {
        const { config } = await requireSource(services, id)
        const file = await findFile(config, path.split('/').map(percentDecoded))
        if (!file) throw notFound()
        return sendFile(exchange, {
          path: file.realPath,
          type: mediaTypeOf(file.path),
          etag: etagOf(file),
          cacheControl: 'no-cache',
        })
      },
    ],
  ])
}
