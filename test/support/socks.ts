import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { pipeline } from 'node:stream'

/** A SOCKS 5 proxy that connects to one loopback port only. `asked` has the hosts that clients named. */
export async function socksProxy(t, allowedPort, login = undefined) {
  const asked = []
  const sockets = []
  async function serve(socket) {
    const next = async () => (await once(socket, 'data'))[0]
    const method = login ? 2 : 0
    if (!(await next()).subarray(2).includes(method)) return socket.end(Buffer.of(5, 0xff))
    socket.write(Buffer.of(5, method))
    if (login) {
      const given = await next()
      const userEnd = 2 + given[1]
      if (`${given.subarray(2, userEnd)}:${given.subarray(userEnd + 1)}` !== login) return socket.end(Buffer.of(1, 1))
      socket.write(Buffer.of(1, 0))
    }
    const request = await next()
    if (request.readUInt16BE(request.length - 2) !== allowedPort) return socket.end(Buffer.of(5, 2))
    asked.push(request[3] === 3 ? String(request.subarray(5, -2)) : request.subarray(4, -2).join('.'))
    // The answer repeats the address, so that clients meet each type.
    socket.write(Buffer.concat([Buffer.of(5, 0), request.subarray(2)]))
    pipeline(socket, connect(allowedPort, '127.0.0.1'), socket, () => {})
  }
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => {}))
    serve(socket).catch(() => socket.destroy())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  return { host: `127.0.0.1:${server.address().port}`, asked }
}
