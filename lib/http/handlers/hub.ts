import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { ConfigError } from '../../config/messages.ts'
import { messageOf, SourceError } from '../../oai/errors.ts'
import { failuresAsCsv, failuresOf } from '../../operations/hub/failures.ts'
import { failuresPage } from '../../web/hub/failures.ts'
import { lackingPage, qualityPage } from '../../web/hub/quality.ts'
import { tryPage } from '../../web/hub/try.ts'
import type { Admin } from '../admin.ts'
import { argumentOf, type Exchange, type Handler, HttpError, type Reply, requireSource, SENT } from '../exchange.ts'
import { failureOf } from '../failures.ts'
import { page } from '../replies.ts'
import { type Route, routes } from '../routes.ts'
import { SLOW_READER } from '../send.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'store' | 'registry' | 'operations'>

/** The pages that report on a source's records, and the buttons that publish and withdraw it. */
export function hubPages(services: Deps, admin: Admin): Handler {
  const { operations } = services

  async function quality(exchange: Exchange, source: string) {
    const report = await operations.quality({ source, format: argumentOf(exchange, 'format') })
    return page(qualityPage(admin.site(exchange), report))
  }

  async function lacking(exchange: Exchange, source: string) {
    const field = argumentOf(exchange, 'field')
    if (!field) throw new HttpError(400, 'The argument "field" is missing')
    const request = { source, field, format: argumentOf(exchange, 'format'), after: argumentOf(exchange, 'after') }
    return page(lackingPage(admin.site(exchange), request, await operations.recordsLacking(request)))
  }

  async function failures(exchange: Exchange, source: string) {
    return page(await failuresPage(services.store, admin.site(exchange), source))
  }

  async function csv({ response }: Exchange, source: string) {
    response.setTimeout(SLOW_READER)
    response.writeHead(200, {
      'content-type': 'text/csv; charset=utf-8',
      'content-disposition': `attachment; filename="${source}-failures.csv"`,
      'x-content-type-options': 'nosniff',
    })
    await pipeline(Readable.from(failuresAsCsv(failuresOf(services, source))), response)
    return SENT
  }

  async function trial(exchange: Exchange, source: string) {
    const identifier = argumentOf(exchange, 'identifier')
    const site = admin.site(exchange)
    try {
      return page(tryPage(site, source, identifier, await operations.tryRecord({ source, identifier })))
    } catch (error) {
      if (!(error instanceof ConfigError || error instanceof SourceError)) throw error
      return page(tryPage(site, source, identifier, messageOf(error)), failureOf(error).status)
    }
  }

  const publish = (published: boolean) => async (exchange: Exchange, source: string) => {
    await admin.readAdminForm(exchange)
    await operations.publishSource({ source, published })
    return admin.goTo(exchange, `/sources/${source}`)
  }

  const ofSource = (
    method: string,
    path: string,
    answer: (exchange: Exchange, id: string) => Promise<Reply>,
  ): Route => [
    method,
    new RegExp(`^/sources/([^/]+)/${path}$`),
    async (exchange, id) => answer(exchange, (await requireSource(services, id)).id),
  ]

  return routes('dashboard', [
    ofSource('GET', 'quality', quality),
    ofSource('GET', 'quality/lacking', lacking),
    ofSource('GET', 'failures', failures),
    ofSource('GET', 'failures\\.csv', csv),
    ofSource('GET', 'try', trial),
    ofSource('POST', 'publish', publish(true)),
    ofSource('POST', 'withdraw', publish(false)),
  ])
}
