import { dashboard } from '../../web/dashboard.ts'
import { signInPage } from '../../web/sign-in.ts'
import { removalPage, sourcePage } from '../../web/source.ts'
import type { Admin } from '../admin.ts'
import { type Exchange, type Handler, requireSource } from '../exchange.ts'
import { page } from '../replies.ts'
import { routes } from '../routes.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'config' | 'baseUrl' | 'store' | 'registry' | 'repairLog' | 'operations'>

/** The page that asked for the sign-in. Only a path of the relay is accepted. */
const nextOf = ({ url }: Exchange) => /^\/\w[!-~]*$/.exec(url.searchParams.get('next') ?? '')?.[0] ?? ''

export function dashboardPages(services: Deps, admin: Admin): Handler {
  const { operations } = services
  const actions: Record<string, (source: string) => unknown> = {
    harvest: (source) => operations.startHarvest({ sources: [source] }),
    audit: (source) => operations.startHarvest({ sources: [source], audit: true }),
    'confirm-deletions': (source) => operations.startHarvest({ sources: [source], confirmDeletions: true }),
    pause: (source) => operations.pauseSource({ source, paused: true }),
    resume: (source) => operations.pauseSource({ source, paused: false }),
    remove: (source) => operations.removeSource({ source }),
    purge: (source) => operations.removeSource({ source, purge: true }),
  }

  async function act(exchange: Exchange, id: string, action: string) {
    await admin.readAdminForm(exchange)
    await actions[action]?.((await requireSource(services, id)).id)
    return admin.goTo(exchange, action === 'remove' || action === 'purge' ? '/' : `/sources/${id}`)
  }

  async function signIn(exchange: Exchange) {
    const token = (await admin.readForm(exchange)).get('token') ?? ''
    return admin.isToken(token)
      ? admin.goTo(exchange, nextOf(exchange) || '/', admin.cookie(true))
      : page(signInPage(admin.site(exchange), nextOf(exchange), 'That is not the admin token.'), 401)
  }

  async function signOut(exchange: Exchange) {
    await admin.readForm(exchange)
    return admin.goTo(exchange, '/', admin.cookie(false))
  }

  return routes('dashboard', [
    [
      'GET',
      /^\/$/,
      async (exchange) => page(await dashboard(services, admin.site(exchange), exchange.url.searchParams)),
    ],
    [
      'GET',
      /^\/sources\/([^/]+)$/,
      async (exchange, id) => page(await sourcePage(services, admin.site(exchange), await requireSource(services, id))),
    ],
    [
      'GET',
      /^\/sources\/([^/]+)\/remove$/,
      async (exchange, id) =>
        page(removalPage(admin.site(exchange), await requireSource(services, id), services.config.keepHistory)),
    ],
    ['POST', new RegExp(`^/sources/([^/]+)/(${Object.keys(actions).join('|')})$`), act],
    ['GET', /^\/sign-in$/, (exchange) => page(signInPage(admin.site(exchange), nextOf(exchange)))],
    ['POST', /^\/sign-in$/, signIn],
    ['POST', /^\/sign-out$/, signOut],
  ])
}
