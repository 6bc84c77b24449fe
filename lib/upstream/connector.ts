import type { Socket } from 'node:net'
import type { ConnectionOptions, TLSSocket } from 'node:tls'
import { SourceError } from '../oai/errors.ts'
import { guardedLookup } from './address-guard.ts'
import { authorities, certificateFailure, checkFingerprint, isCertificateError } from './certificates.ts'
import { connectionFailure } from './failures.ts'
import { takesWholeUrl } from './proxies.ts'
import { CONNECT_TIMEOUT, openTcp, startTls } from './sockets.ts'
import { openTunnel } from './tunnels.ts'

const UNVERIFIED = { rejectUnauthorized: false }

export interface ConnectionSettings {
  /** Whether private addresses are refused. */
  isGuarded: boolean
  /** Whether the host is a source's own, so that its certificate can be pinned. */
  canPin: boolean
  ca: string | undefined
  fingerprint: string | undefined
  proxy: URL | undefined
}

const fingerprintOf = (socket: TLSSocket) => socket.getPeerX509Certificate()?.fingerprint256

/** Opens sockets, directly or through a proxy, and checks certificates. Both HTTP parsers use it. */
export class Connector {
  readonly #settings: ConnectionSettings
  readonly #verified: ConnectionOptions

  constructor(settings: ConnectionSettings) {
    this.#settings = settings
    this.#verified = settings.ca ? { ca: authorities(settings.ca) } : {}
  }

  /** If the proxy `takesWholeUrl`, the socket leads to the proxy. `servername` overrides the name in TLS. */
  async open(url: URL, servername?: string): Promise<Socket> {
    const { fingerprint, canPin } = this.#settings
    if (url.protocol === 'http:') return this.#openPlain(url)
    const secure = async (options: ConnectionOptions) =>
      startTls(await this.#openPlain(url), url, { ...options, servername })
    if (fingerprint) {
      const socket = await secure(UNVERIFIED)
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
      const socket = canPin ? await secure(UNVERIFIED).catch(() => undefined) : undefined
      const seen = socket && fingerprintOf(socket)
      socket?.destroy()
      throw certificateFailure(error, url.host, seen)
    }
  }

  async #openPlain(url: URL): Promise<Socket> {
    const { proxy, isGuarded } = this.#settings
    if (!proxy) return openTcp(url, isGuarded ? guardedLookup : undefined)
    const socket = await this.#openProxy(proxy)
    return takesWholeUrl(proxy, url) ? socket : openTunnel(socket, proxy, url, CONNECT_TIMEOUT)
  }

  async #openProxy(proxy: URL): Promise<Socket> {
    try {
      const socket = await openTcp(proxy)
      return proxy.protocol === 'https:' ? await startTls(socket, proxy) : socket
    } catch (error) {
      const { code, message } = connectionFailure(error, proxy)
      throw new SourceError(code, `the proxy cannot be used: ${message}`)
    }
  }
}
