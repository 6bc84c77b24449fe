import { pipeline } from 'node:stream/promises'
import * as z from 'zod'
import { parseOrRefuse } from '../../config/config.ts'
import { FILE_FORM_NAMES, FILE_FORMS } from '../../export/forms.ts'
import { datestamp } from '../api/records.ts'
import { type Exchange, type Handler, HttpError, requireSource, SENT } from '../exchange.ts'
import { FOREIGN_CONTENT } from '../replies.ts'
import { routes } from '../routes.ts'
import { SLOW_READER } from '../send.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'registry' | 'operations'>

/** Anyone may download, and each download reads a whole mirror. */
const MOST_AT_ONCE = 4

const flag = z.stringbool('must be true or false').optional()
const QUERY = z.strictObject({
  format: z.enum(FILE_FORM_NAMES).default('jsonl'),
  prefix: z.string().optional(),
  set: z.array(z.string()).max(100).optional(),
  from: datestamp,
  until: datestamp,
  deleted: flag,
  gzip: flag,
  limit: z.coerce.number().int().min(1).optional(),
})

function readQuery({ searchParams }: URL) {
  // A form sends its empty fields too.
  const given = [...searchParams].filter(([, value]) => value !== '')
  const sets = given.flatMap(([name, value]) => (name === 'set' ? value : []))
  return parseOrRefuse(QUERY, { ...Object.fromEntries(given), ...(sets.length > 0 && { set: sets }) }, 'query')
}

/** `/sources/{id}/download`: a mirror as one file, written while it is sent. */
export function downloads(services: Deps): Handler {
  let running = 0

  async function send({ url, request, response }: Exchange, id: string, signal: AbortSignal): Promise<void> {
    const { format, prefix, set: sets, gzip: wantsGzip, ...selection } = readQuery(url)
    const { endings, mediaType, isText } = FILE_FORMS[format]
    const gzip = wantsGzip && isText
    const wanted = {
      ...selection,
      source: id,
      fromMirror: true,
      prefixes: prefix ? [prefix] : undefined,
      sets,
      format,
      gzip,
    }
    const { chunks, isComplete } = await services.operations.openDownload(wanted, signal)
    try {
      // What can be refused is refused before the first byte.
      const first = await chunks.next()
      response.setTimeout(SLOW_READER)
      response.writeHead(200, {
        ...FOREIGN_CONTENT,
        'content-type': gzip ? 'application/gzip' : mediaType,
        'content-disposition': `attachment; filename="${id}${isComplete ? '' : '-partial'}${endings[0]}${gzip ? '.gz' : ''}"`,
        'x-harvest-status': isComplete ? 'complete' : 'partial',
        'x-robots-tag': 'noindex',
      })
      if (request.method === 'HEAD' || first.done) return void response.end()
      response.write(first.value)
      await pipeline(chunks, response)
    } finally {
      await chunks.return(undefined)
    }
  }

  async function download(exchange: Exchange, name: string) {
    const { id } = await requireSource(services, name)
    if (running >= MOST_AT_ONCE)
      throw new HttpError(503, `${MOST_AT_ONCE} downloads are running already; try again later`, {
        'retry-after': '30',
      })
    const closed = new AbortController()
    exchange.response.once('close', () => closed.abort())
    running++
    await send(exchange, id, closed.signal).finally(() => running--)
    return SENT
  }

  return routes('download', [['GET', /^\/sources\/([^/]+)\/download$/, download]])
}
