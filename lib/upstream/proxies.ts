import { unescape as percentDecode } from 'node:querystring'
import { SourceError } from '../oai/errors.ts'
import { bareHost, isSocks, portOf } from './urls.ts'

const PLAIN_VARIABLES = ['http_proxy', 'HTTP_PROXY']
const SECURE_VARIABLES = ['https_proxy', 'HTTPS_PROXY', ...PLAIN_VARIABLES]

/** An entry is `*`, or a host or domain with an optional port. */
function isExempt(url: URL, noProxy: string): boolean {
  const host = bareHost(url.hostname)
  return noProxy.split(/[,\s]+/).some((entry) => {
    const [, name = entry, port = portOf(url)] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? []
    const domain = bareHost(name.replace(/^\*?\./, ''))
    return entry === '*' || (domain !== '' && port === portOf(url) && `.${host}`.endsWith(`.${domain}`))
  })
}

/** The proxy that the environment names for a URL. As in curl, a proxy without a scheme is an HTTP proxy. */
export function proxyFor(url: URL, env: NodeJS.ProcessEnv = process.env): URL | undefined {
  const variable = (url.protocol === 'https:' ? SECURE_VARIABLES : PLAIN_VARIABLES).find((name) => env[name]?.trim())
  if (!variable || isExempt(url, env.no_proxy ?? env.NO_PROXY ?? '')) return undefined
  const value = env[variable]?.trim() ?? ''
  const proxy = URL.parse(value.includes('://') ? value : `http://${value}`) ?? undefined
  if (proxy && (isSocks(proxy) || /^https?:$/.test(proxy.protocol))) return proxy
  // The value may hold a password, so it is not shown.
  throw new SourceError('unreachable', `${variable} must be host:port, or an http, https or socks5 URL`)
}

/** The user and the password in a proxy's URL. */
export const credentialsOf = ({ username, password }: URL): string[] | undefined =>
  username ? [percentDecode(username), percentDecode(password)] : undefined

export function proxyAuthorization(proxy: URL): Record<string, string> {
  const credentials = credentialsOf(proxy)?.join(':')
  return credentials ? { 'proxy-authorization': `Basic ${Buffer.from(credentials).toString('base64')}` } : {}
}

/** An HTTP proxy is given the whole URL of an http request. Every other request goes through a tunnel as it is. */
export const takesWholeUrl = (proxy: URL, url: URL): boolean => url.protocol === 'http:' && !isSocks(proxy)
