import { unescape as percentDecode } from 'node:querystring'
import { SourceError } from '../oai/errors.ts'
import { bareHost } from './address-guard.ts'

const PLAIN_VARIABLES = ['http_proxy', 'HTTP_PROXY']
const SECURE_VARIABLES = ['https_proxy', 'HTTPS_PROXY', ...PLAIN_VARIABLES]

export const portOf = (url: URL): string => url.port || (url.protocol === 'https:' ? '443' : '80')

export const isSocks = (proxy: URL | undefined): boolean => /^socks5?:$/.test(proxy?.protocol ?? '')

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
  if (proxy && /^(?:https?|socks5?):$/.test(proxy.protocol)) return proxy
  // The value may hold a password, so it is not shown.
  throw new SourceError('unreachable', `${variable} must be host:port, or an http, https or socks5 URL`)
}

export function proxyAuthorization({ username, password }: URL): Record<string, string> {
  const credentials = Buffer.from(percentDecode(`${username}:${password}`)).toString('base64')
  return username ? { 'proxy-authorization': `Basic ${credentials}` } : {}
}
