import { Referent } from '../../views/openurl.ts'
import { resolve } from '../../views/resolver.ts'
import { recordPath } from '../../web/browse/lists.ts'
import { isWebUrl } from '../../web/html.ts'
import { withQuery } from '../../web/layout.ts'
import { argumentOf, type Exchange, type Handler, HttpError, type Reply, readBody } from '../exchange.ts'
import { FOREIGN_CONTENT, json, redirect, XML } from '../replies.ts'
import { routes } from '../routes.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'baseUrl' | 'store' | 'registry' | 'views'>

const FORM = 'application/x-www-form-urlencoded'
const MOST_IDENTIFIERS = 10
const SERVICES = 'page, record:{prefix} or datastream:{number, media type or SHA-256}'

async function datastream(object: Referent, wanted: string, redirectTo: (url: string) => Reply): Promise<Reply> {
  const all = await object.datastreams()
  const found = all.find(({ mimeType, sha256 }, index) => [String(index + 1), mimeType, sha256].includes(wanted))
  if (found?.content) return { type: found.mimeType, body: found.content, headers: FOREIGN_CONTENT }
  const url = found?.urls.find(isWebUrl)
  if (!url) throw new HttpError(404, `The object has no datastream "${wanted}"; it has ${all.length}`)
  return redirectTo(new URL(url).href)
}

/** The arguments in the URL, and for a POST also those in its form. */
async function argumentsOf(exchange: Exchange): Promise<URLSearchParams> {
  const { method, request, url } = exchange
  if (method !== 'POST') return url.searchParams
  if (!(request.headers['content-type'] ?? FORM).toLowerCase().startsWith(FORM))
    throw new HttpError(415, `An OpenURL is posted as ${FORM}`)
  return new URLSearchParams([...new URLSearchParams((await readBody(exchange)).trim()), ...url.searchParams])
}

/** ANSI/NISO Z39.88-2004, in its key/encoded-value form. */
async function openUrl(services: Deps, exchange: Exchange): Promise<Reply> {
  const { views } = services
  const searchParams = await argumentsOf(exchange)
  // After a POST, 303 tells the client to go on with GET.
  const redirectTo = (url: string) => redirect(url, exchange.method === 'POST' ? 303 : 302)
  const identifiers = searchParams.getAll('rft_id').slice(0, MOST_IDENTIFIERS)
  if (searchParams.get('url_ver') !== 'Z39.88-2004' || identifiers.length === 0) {
    throw new HttpError(400, 'An OpenURL here needs url_ver=Z39.88-2004 and an rft_id')
  }
  const [service = '', ...rest] = (searchParams.get('svc_id') || 'page')
    .replace(/^info:oai-relay\/svc\//, '')
    .split(':')
  const argument = rest.join(':')
  if (argument && service !== 'record' && service !== 'datastream')
    throw new HttpError(400, `svc_id must be ${SERVICES}`)
  const object = await Referent.find(services, views, identifiers)
  if (!object) throw new HttpError(404, `No object is known as ${identifiers.join(' or ')}`)
  const { source, identifier, deleted } = object.location
  if (deleted) throw new HttpError(410, `${identifier} has been deleted`)
  if (service === 'datastream') return datastream(object, argument || '1', redirectTo)
  if (service !== 'page') {
    return {
      type: XML,
      body: await object.metadata(service === 'record' ? argument || 'oai_dc' : service),
      headers: FOREIGN_CONTENT,
    }
  }
  const live = withQuery(`/proxy/${source.id}`, { verb: 'GetRecord', identifier, metadataPrefix: 'oai_dc' })
  return redirectTo(services.baseUrl() + (source.config.mirror ? recordPath(source.id, identifier) : live))
}

/** /resolve and /openurl. */
export function resolver(services: Deps): Handler {
  async function resolveRoute(exchange: Exchange): Promise<Reply> {
    const identifier = argumentOf(exchange, 'identifier')
    if (!identifier) throw new HttpError(400, 'The argument identifier is missing')
    const resolution = await resolve(services, identifier)
    if (!resolution) throw new HttpError(404, `No source has a record known as ${identifier}`)
    return json(resolution)
  }
  return routes('resolve', [
    ['GET', /^\/resolve$/, resolveRoute],
    ['GET', /^\/openurl$/, (exchange) => openUrl(services, exchange)],
    ['POST', /^\/openurl$/, (exchange) => openUrl(services, exchange)],
  ])
}
