import { once } from 'node:events'
import { connect, isIP, type LookupFunction, type Socket } from 'node:net'
import type { ConnectionOptions, TLSSocket } from 'node:tls'
import { hostOf, portOf } from './urls.ts'

export const CONNECT_TIMEOUT = 30_000
/** A provider may take minutes for a page, and firewalls forget connections that are silent for so long. */
const KEEP_ALIVE_AFTER = 60_000

async function established<Opened extends Socket>(socket: Opened, event: string): Promise<Opened> {
  const timedOut = () => socket.destroy(Object.assign(new Error('the connection timed out'), { code: 'ETIMEDOUT' }))
  const timer = setTimeout(timedOut, CONNECT_TIMEOUT)
  // An error before the socket's user listens would otherwise end the process.
  socket.on('error', () => {})
  await once(socket, event).finally(() => clearTimeout(timer))
  return socket
}

export function openTcp(url: URL, lookup?: LookupFunction): Promise<Socket> {
  const address = { host: hostOf(url), port: Number(portOf(url)), ...(lookup && { lookup }) }
  const keepAlive = { keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_AFTER }
  return established(connect({ ...address, ...keepAlive, autoSelectFamily: true, noDelay: true }), 'connect')
}

/** Starts TLS with the URL's host on an open socket. `servername` overrides the name that is sent and checked. */
export async function startTls(
  socket: Socket,
  url: URL,
  { servername = hostOf(url), ...options }: ConnectionOptions = {},
): Promise<TLSSocket> {
  const tls = await import('node:tls')
  const name = isIP(servername.replace(/^\[|\]$/g, '')) ? {} : { servername }
  const secure = tls.connect({ ...options, ...name, socket, host: hostOf(url), ALPNProtocols: ['http/1.1'] })
  return established(secure, 'secureConnect')
}
