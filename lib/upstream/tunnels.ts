import { once } from 'node:events'
import { type IncomingMessage, request } from 'node:http'
import { isIP, type Socket } from 'node:net'
import ipaddr from 'ipaddr.js'
import { SourceError } from '../oai/errors.ts'
import { statusFailure } from './failures.ts'
import { credentialsOf, proxyAuthorization } from './proxies.ts'
import { authorityOf, hostOf, isSocks, portOf } from './urls.ts'

/** RFC 1928, and RFC 1929 for passwords. The package socks gives its failures no codes, so it could not name them. */
const SOCKS = { version: 5, noLogin: 0, password: 2, passwordVersion: 1, connect: 1, ipv4: 1, name: 3, ipv6: 4 }
const SOCKS_FAILURES: Record<number, string> = {
  2: 'its rules forbid the connection',
  3: 'there is no route to the host',
  4: 'there is no route to the host, or its name is unknown',
  5: 'the connection was refused',
  6: 'the connection timed out',
}

async function httpTunnel(socket: Socket, proxy: URL, url: URL): Promise<void> {
  const authority = authorityOf(url)
  const headers = { host: authority, connection: 'keep-alive', ...proxyAuthorization(proxy) }
  const sent = request({ method: 'CONNECT', path: authority, headers, createConnection: () => socket })
  const [{ statusCode = 0 }] = (await once(sent.end(), 'connect')) as [IncomingMessage]
  if (statusCode === 407) throw statusFailure(statusCode, {})
  if (statusCode !== 200)
    throw new SourceError('unreachable', `the proxy ${proxy.host} answered HTTP ${statusCode} for ${authority}`)
}

/** Takes exactly `count` bytes, since those that follow belong to the tunnel. */
function readBytes(socket: Socket, count: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const onClose = () => reject(socket.errored ?? new SourceError('dropped', 'the proxy closed the connection'))
    function onReadable(): void {
      const bytes: Buffer | null = socket.read(count)
      if (bytes?.length !== count) return
      socket.off('readable', onReadable).off('close', onClose)
      resolve(bytes)
    }
    if (socket.destroyed) return onClose()
    socket.on('readable', onReadable).once('close', onClose)
    onReadable()
  })
}

function withLength(text: string): number[] {
  const bytes = Buffer.from(text)
  if (bytes.length > 255) throw new SourceError('forbidden', 'SOCKS takes names and passwords of 255 bytes at most')
  return [bytes.length, ...bytes]
}

/** A name is sent as it is, so that the proxy looks it up. */
function socksAddress(url: URL): number[] {
  const host = hostOf(url)
  const port = Number(portOf(url))
  const address = isIP(host)
    ? [isIP(host) === 4 ? SOCKS.ipv4 : SOCKS.ipv6, ...ipaddr.parse(host).toByteArray()]
    : [SOCKS.name, ...withLength(host)]
  return [...address, port >> 8, port & 0xff]
}

async function socksTunnel(socket: Socket, proxy: URL, url: URL): Promise<void> {
  function ask(bytes: number[], answerLength: number): Promise<Buffer> {
    socket.write(Buffer.from(bytes))
    return readBytes(socket, answerLength)
  }

  const login = credentialsOf(proxy)
  const methods = login ? [SOCKS.noLogin, SOCKS.password] : [SOCKS.noLogin]
  const [version, method] = await ask([SOCKS.version, methods.length, ...methods], 2)
  if (version !== SOCKS.version) throw new SourceError('unreachable', `the proxy ${proxy.host} does not speak SOCKS 5`)
  if (login && method === SOCKS.password) {
    const [, status] = await ask([SOCKS.passwordVersion, ...login.flatMap(withLength)], 2)
    if (status !== 0) throw new SourceError('forbidden', `the proxy ${proxy.host} refused the user and password`)
  } else if (method !== SOCKS.noLogin) {
    throw new SourceError('forbidden', `the proxy ${proxy.host} needs a login: put a user and password in its URL`)
  }

  const [, status = 1] = await ask([SOCKS.version, SOCKS.connect, 0, ...socksAddress(url)], 2)
  if (status !== 0) {
    const cause = SOCKS_FAILURES[status] ?? `SOCKS error ${status}`
    throw new SourceError('unreachable', `the proxy ${proxy.host} did not connect to ${authorityOf(url)}: ${cause}`)
  }
  // The answer ends with an address and a port, which are of no use here.
  const [, type, first = 0] = await readBytes(socket, 3)
  const restOfAddress = type === SOCKS.name ? first : type === SOCKS.ipv6 ? 15 : 3
  await readBytes(socket, restOfAddress + 2)
}

/** Asks the proxy at the end of a socket to connect it to a URL's host. The socket is closed if that fails. */
export async function openTunnel(socket: Socket, proxy: URL, url: URL, timeout: number): Promise<Socket> {
  const silence = `the proxy ${proxy.host} did not connect to ${authorityOf(url)} within ${timeout / 1000} s`
  const timer = setTimeout(() => socket.destroy(new SourceError('unreachable', silence)), timeout).unref()
  try {
    await (isSocks(proxy) ? socksTunnel : httpTunnel)(socket, proxy, url)
    return socket
  } catch (error) {
    socket.destroy()
    throw error
  } finally {
    clearTimeout(timer)
  }
}
