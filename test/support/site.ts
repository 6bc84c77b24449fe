import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { getResponse, HttpResponse, http } from 'msw'

export const xml = (body, init = {}) =>
  new HttpResponse(body, { ...init, headers: { 'content-type': 'text/xml', ...init.headers } })

export const status = (code, headers = {}) =>
  new HttpResponse(code === 304 ? null : `status ${code}`, { status: code, headers })

/** A raw server on a free loopback port, for faults below HTTP. */
export async function rawSite(t, listener, server = createServer(listener)) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  const stop = () => new Promise((resolve) => server.close(resolve).closeAllConnections())
  t.teardown(stop)
  const connections = () => new Promise((resolve) => server.getConnections((_, count) => resolve(count)))
  return {
    url: `http://127.0.0.1:${port}`,
    port,
    stop,
    connections,
    restart: () => once(server.listen(port, '127.0.0.1'), 'listening'),
  }
}

/** Serves an msw handler on loopback, so that requests take the relay's real connections. It logs every request. */
export async function site(t, answer) {
  const log = []
  const handlers = [
    http.all('*', async ({ request }) => {
      const url = new URL(request.url)
      const call = {
        method: request.method,
        url,
        headers: request.headers,
        args: Object.fromEntries(url.searchParams),
        body: await request.text(),
      }
      log.push(call)
      return answer(call)
    }),
  ]
  const served = await rawSite(t, async (incoming, outgoing) => {
    const { method, headers } = incoming
    const body = method === 'POST' ? await text(incoming) : undefined
    const response = await getResponse(
      handlers,
      new Request(new URL(incoming.url, `http://${headers.host}`), { method, headers, body }),
    )
    const bytes = Buffer.from((await response?.arrayBuffer()) ?? '')
    outgoing.writeHead(response?.status ?? 404, Object.fromEntries(response?.headers ?? [])).end(bytes)
  })
  return { ...served, log }
}
