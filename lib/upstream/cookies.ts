import type { CookieJar } from 'tough-cookie'

/** What RFC 6265, 6.1 asks a client to keep. */
const MOST_COOKIES = 50
const LONGEST_COOKIE = 4096

/** Some providers tie their tokens to a session. Most set no cookie, so the jar is loaded only when one does. */
export class Cookies {
  #jar: CookieJar | undefined

  async keep(url: URL, setCookie: string | string[] | undefined): Promise<void> {
    if (!setCookie) return
    const { CookieJar } = await import('tough-cookie')
    this.#jar ??= new CookieJar(undefined, { looseMode: true })
    for (const cookie of [setCookie].flat().slice(0, MOST_COOKIES))
      if (cookie.length <= LONGEST_COOKIE) this.#jar.setCookieSync(cookie, url.href, { ignoreError: true })
    const { store } = this.#jar
    const oldestFirst = await store.getAllCookies()
    for (const { domain, path, key } of oldestFirst.slice(0, -MOST_COOKIES)) await store.removeCookie(domain, path, key)
  }

  headerFor(url: URL): string | undefined {
    return this.#jar?.getCookieStringSync(url.href) || undefined
  }
}
