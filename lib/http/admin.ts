import { createHmac } from 'node:crypto'
import type { Config } from '../config/config.ts'
import { currentTime } from '../oai/dates.ts'
import type { Store } from '../store/model.ts'
import { href, type Site } from '../web/layout.ts'
import { type Exchange, HttpError, type Reply, readBody } from './exchange.ts'
import { redirect } from './replies.ts'
import { isSameSecret } from './secrets.ts'

interface AdminDeps {
  config: Config
  store: Store
  baseUrl(): string
}

export const SESSION_COOKIE = 'oai-relay-session'
const SESSION_SECONDS = 12 * 3600

export const rootOf = ({ baseUrl }: Pick<AdminDeps, 'baseUrl'>): string =>
  new URL(baseUrl()).pathname.replace(/\/$/, '')

const bearerOf = ({ request }: Exchange) => /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? ''

/** Decides who may change things: a request with the admin token, or a browser that has signed in with it. */
export class Admin {
  readonly #deps: AdminDeps

  constructor(deps: AdminDeps) {
    this.#deps = deps
  }

  site(exchange: Exchange): Site {
    const { config, baseUrl } = this.#deps
    const session = this.#sessionOf(exchange)
    return {
      name: config.name,
      baseUrl: baseUrl(),
      root: rootOf(this.#deps),
      hasGateway: config.gateway !== false,
      hasSearch: config.search,
      hasAdmin: config.adminToken !== undefined,
      formToken: session && this.#sign(`form ${session}`),
    }
  }

  /** Sends the browser on to a page of the relay, as after a form. */
  goTo(exchange: Exchange, path: string, cookie?: string): Reply {
    return redirect(href(this.site(exchange), path), 303, cookie ? { 'set-cookie': cookie } : {})
  }

  /** For reading only: a change needs `requireBearer` or `readAdminForm`, which another site cannot pass. */
  isAdmin(exchange: Exchange): boolean {
    if (this.#deps.config.adminToken === undefined) return false
    return this.#sessionOf(exchange) !== undefined || this.isToken(bearerOf(exchange))
  }

  requireBearer(exchange: Exchange): void {
    if (!this.isToken(bearerOf(exchange)))
      throw new HttpError(401, 'This needs "Authorization: Bearer" with the admin token', {
        'www-authenticate': 'Bearer',
      })
  }

  isToken(given: string): boolean {
    const { adminToken } = this.#deps.config
    if (adminToken === undefined)
      throw new HttpError(403, 'No adminToken is configured, so nothing can be changed over HTTP')
    return isSameSecret(given, adminToken)
  }

  /** The fields of a form that one of the relay's own pages has sent. */
  async readForm(exchange: Exchange): Promise<URLSearchParams> {
    const { origin, host, 'sec-fetch-site': site } = exchange.request.headers
    const ownHosts = [host, new URL(this.#deps.baseUrl()).host]
    const isForeign = site
      ? site !== 'same-origin'
      : origin !== undefined && !ownHosts.includes(URL.parse(origin)?.host ?? '')
    if (isForeign) throw new HttpError(403, 'This form was sent from another site')
    return new URLSearchParams(await readBody(exchange))
  }

  async readAdminForm(exchange: Exchange): Promise<URLSearchParams> {
    const form = await this.readForm(exchange)
    const { formToken } = this.site(exchange)
    if (!formToken || !isSameSecret(form.get('form') ?? '', formToken))
      throw new HttpError(403, 'Sign in first, then try again')
    return form
  }

  /** A Set-Cookie value. The session is signed rather than stored, so every process knows it, and a new token ends it. */
  cookie(isSignedIn: boolean): string {
    const expires = currentTime() + SESSION_SECONDS
    const value = isSignedIn ? `${expires}.${this.#sign(`session ${expires}`)}` : ''
    const secure = this.#deps.baseUrl().startsWith('https:') ? '; Secure' : ''
    return `${SESSION_COOKIE}=${value}; Max-Age=${isSignedIn ? SESSION_SECONDS : 0}; Path=${rootOf(this.#deps) || '/'}; HttpOnly; SameSite=Strict${secure}`
  }

  #sessionOf({ request }: Exchange): string | undefined {
    const [, expires, signature = ''] =
      new RegExp(`(?:^|;\\s*)${SESSION_COOKIE}=(\\d+)\\.([\\w-]+)`).exec(request.headers.cookie ?? '') ?? []
    const isValid =
      this.#deps.config.adminToken !== undefined &&
      Number(expires) > currentTime() &&
      isSameSecret(signature, this.#sign(`session ${expires}`))
    return isValid ? expires : undefined
  }

  #sign(text: string): string {
    const { store, config } = this.#deps
    return createHmac('sha256', `${store.secret} ${config.adminToken}`).update(text).digest('base64url')
  }
}

/** Sends a visitor to the sign-in page, which leads back to the page that was asked for. */
export const signInFirst = (site: Site, { path, url }: Exchange): Reply =>
  redirect(href(site, '/sign-in', { next: path + url.search }))
