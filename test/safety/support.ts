import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { openStore, storeLocation } from '../../lib/store/open.ts'
import { secondsAgo, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'

export const TOKEN = 'a-token-that-is-long-enough'
export const idOf = (n) => `oai:example.org:${n}`

/** A relay that has harvested the source "a" once. */
export async function harvested(t, { items = someItems(12), settings = {}, provides = {}, source = {} } = {}) {
  const provider = await FakeProvider.start(t, items, provides)
  const relay = await startRelay(
    t,
    { a: { url: provider.url, ...source } },
    { adminToken: TOKEN, search: false, ...settings },
  )
  await relay.harvest()
  const send = (method, path, body) =>
    relay.json(path, { method, headers: { authorization: `Bearer ${TOKEN}` }, body: JSON.stringify(body) })
  return {
    provider,
    relay,
    send,
    /** A page as the administrator sees it. */
    async signedIn(path) {
      const { headers } = await relay.get('/sign-in', { method: 'POST', body: new URLSearchParams({ token: TOKEN }) })
      return (await relay.get(path, { headers: { cookie: headers.get('set-cookie').split(';')[0] } })).text()
    },
    undo: (run) => send('POST', '/api/sources/a/undo', { run }),
    versions: async (n, more = '') => (await send('GET', `/api/history?source=a&identifier=${idOf(n)}${more}`)).items,
    /** Changes items at the provider, by their numbers, and harvests. */
    change(changes) {
      for (const [n, fields] of Object.entries(changes)) {
        const held = provider.items.find(({ id }) => id === idOf(n))
        if (held) Object.assign(held, fields, { date: secondsAgo() })
        else provider.items.push({ id: idOf(n), ...fields, date: secondsAgo() })
      }
      return relay.harvest()
    },
  }
}

/** Stops the relay, and works on its store. */
export async function withStore(relay, work) {
  await relay.relay.close()
  const store = await openStore(storeLocation(relay.dataDir))
  return work(store).finally(() => store.close())
}

/** Works on the raw values of a closed store. `part` is "index" or "bulk". */
export async function withLevel(dataDir, part, work) {
  const database = new ClassicLevel(join(dataDir, 'store', part), { valueEncoding: 'buffer' })
  return work(database).finally(() => database.close())
}

/** Flips one bit in the first value whose key starts with `start`. */
export const damage = (dataDir, part, start) =>
  withLevel(dataDir, part, async (database) => {
    const [[key, value]] = await database.iterator({ gte: start, lt: `${start}\xff`, limit: 1 }).all()
    value[value.length >> 1] ^= 4
    await database.put(key, value)
  })
