import type { Socket } from 'node:net'
import type { TLSSocket } from 'node:tls'
import { promisify } from 'node:util'
import { buildConnector } from 'undici'
import { SourceError } from '../oai/errors.ts'
import { guardedLookup } from './address-guard.ts'
import { authorities, certificateFailure, checkFingerprint, isCertificateError } from './certificates.ts'
import { connectionFailure } from './failures.ts'
import { portOf, takesWholeUrl } from './proxies.ts'
import { openTunnel } from './tunnels.ts'

const CONNECT_TIMEOUT = 30_000

export interface ConnectionSettings {
  /** Whether private addresses are refused. */
  isGuarded: boolean
  /** Whether the host is a source's own, so that its certificate can be pinned. */
  canPin: boolean
  ca: string | undefined
  fingerprint: string | undefined
  proxy: URL | undefined
}

type Connect = (target: buildConnector.Options) => Promise<Socket>

const connectWith = (options: buildConnector.BuildOptions): Connect =>
  promisify(buildConnector({ autoSelectFamily: true, timeout: CONNECT_TIMEOUT, ...options })) as Connect

const targetOf = (url: URL): buildConnector.Options => ({
  protocol: url.protocol,
  host: url.host,
  hostname: url.hostname.replace(/^\[|\]$/g, ''),
  port: portOf(url),
})

const fingerprintOf = (socket: Socket) => (socket as TLSSocket).getPeerX509Certificate()?.fingerprint256

/** Opens sockets, directly or through a proxy, and checks certificates. Both HTTP parsers use it. */
export class Connector {
  readonly #settings: ConnectionSettings
  readonly #verified: Connect
  readonly #unverified: Connect
  readonly #toProxy = connectWith({})

  constructor(settings: ConnectionSettings) {
    const { isGuarded, ca } = settings
    const guard = isGuarded ? { lookup: guardedLookup } : {}
    this.#settings = settings
    this.#verified = connectWith({ ...guard, ...(ca && { ca: authorities(ca) }) })
    // A resumed TLS session shows no certificate.
    this.#unverified = connectWith({ ...guard, rejectUnauthorized: false, maxCachedSessions: 0 })
  }

  /** If the proxy `takesWholeUrl`, the socket leads to the proxy. `servername` overrides the name sent in TLS. */
  async open(url: URL, servername?: string): Promise<Socket> {
    const { proxy, fingerprint, canPin } = this.#settings
    if (proxy && takesWholeUrl(proxy, url)) return this.#openProxy(proxy)
    if (url.protocol === 'http:') return proxy ? this.#tunnel(proxy, url) : this.#verified(targetOf(url))
    const secure = async (connect: Connect) =>
      connect({ ...targetOf(url), servername, httpSocket: proxy && (await this.#tunnel(proxy, url)) })
    if (fingerprint) {
      const socket = await secure(this.#unverified)
      try {
        checkFingerprint(url.host, fingerprint, fingerprintOf(socket))
        return socket
      } catch (error) {
        socket.destroy()
        throw error
      }
    }
    try {
      return await secure(this.#verified)
    } catch (error) {
      if (!isCertificateError(error)) throw error
      // Node does not hand over a refused certificate. This connection only reads it, and sends no request.
      const socket = canPin ? await secure(this.#unverified).catch(() => undefined) : undefined
      const seen = socket && fingerprintOf(socket)
      socket?.destroy()
      throw certificateFailure(error, url.host, seen)
    }
  }

  #openProxy(proxy: URL): Promise<Socket> {
    return this.#toProxy(targetOf(proxy)).catch((error) => {
      const { code, message } = connectionFailure(error, proxy)
      throw new SourceError(code, `the proxy cannot be used: ${message}`)
    })
  }

  async #tunnel(proxy: URL, url: URL): Promise<Socket> {
    return openTunnel(await this.#openProxy(proxy), proxy, url, CONNECT_TIMEOUT)
  }
}
