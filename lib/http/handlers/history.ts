import { runToUndo } from '../../harvest/undo.ts'
import { CHANGE_KINDS } from '../../ingest/history.ts'
import { CHANGES_CURSOR, keptRuns } from '../../ingest/history-reader.ts'
import { toUri } from '../../oai/syntax.ts'
import { runPage } from '../../web/history/run.ts'
import { undoPage } from '../../web/history/undo.ts'
import { versionsPage } from '../../web/history/versions.ts'
import { type Admin, signInFirst } from '../admin.ts'
import { type Exchange, type Handler, HttpError, requireSource } from '../exchange.ts'
import { page } from '../replies.ts'
import { routes } from '../routes.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'config' | 'store' | 'registry' | 'operations'>

function checkedArgument({ url }: Exchange, name: string, form: RegExp): string | undefined {
  const value = url.searchParams.get(name) ?? undefined
  if (value !== undefined && !form.test(value)) throw new HttpError(400, `The argument "${name}" is not valid`)
  return value
}

const askedRun = (exchange: Exchange) => Number(checkedArgument(exchange, 'run', /^[1-9]\d{0,8}$/)) || undefined

/** The pages of runs and of a record's versions, and undo. */
export function historyPages(services: Deps, admin: Admin): Handler {
  const { store, operations } = services

  async function run(exchange: Exchange, id: string, number: string) {
    const source = await requireSource(services, id)
    const change = CHANGE_KINDS.find((kind) => kind === exchange.url.searchParams.get('change'))
    const selection = {
      source,
      run: Number(number),
      change,
      cursor: change && checkedArgument(exchange, 'cursor', CHANGES_CURSOR),
    }
    const found = await store.read((snapshot) => runPage(snapshot, admin.site(exchange), selection))
    if (!found) throw new HttpError(404, `The source ${id} has no run ${number}`)
    return page(found)
  }

  async function versions(exchange: Exchange, id: string) {
    const identifier = toUri(exchange.url.searchParams.get('identifier') ?? '')
    const found = await versionsPage(store, admin.site(exchange), await requireSource(services, id), identifier)
    if (!found) throw new HttpError(404, `The source ${id} has no record ${identifier}`)
    return page(found)
  }

  async function confirmUndo(exchange: Exchange, id: string) {
    const [site, source] = [admin.site(exchange), await requireSource(services, id)]
    if (!site.formToken) return signInFirst(site, exchange)
    const first = await runToUndo(services, source, askedRun(exchange))
    return page(undoPage(site, id, first, await keptRuns(store, id)))
  }

  async function undo(exchange: Exchange, id: string) {
    await admin.readAdminForm(exchange)
    const { number } = await operations.undo({
      source: (await requireSource(services, id)).id,
      run: askedRun(exchange),
    })
    return admin.goTo(exchange, `/sources/${id}/runs/${number}`)
  }

  return routes('dashboard', [
    ['GET', /^\/sources\/([^/]+)\/runs\/([1-9]\d{0,8})$/, run],
    ['GET', /^\/sources\/([^/]+)\/history$/, versions],
    ['GET', /^\/sources\/([^/]+)\/undo$/, confirmUndo],
    ['POST', /^\/sources\/([^/]+)\/undo$/, undo],
  ])
}
