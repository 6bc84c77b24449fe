import { randomBytes } from 'node:crypto'
import { openStore } from '../../lib/store/open.ts'
import { list, NOTES, names, numbered, publish } from './store-contract.ts'

export const VERIFY = { itemOf: (_, identifier) => identifier }
export const HEALTHY = {
  damaged: 0,
  unreadable: 0,
  rebuilt: 0,
  lostEntries: [],
  lostDocuments: [],
  incompleteCollections: [],
}

export const verdictOf = async (store) => {
  const { checked: _, ...verdict } = await store.verify(VERIFY)
  return verdict
}

export async function fill(store) {
  await publish(
    store,
    numbered(100, (n) => ({ sets: [n % 2 ? 'a:b' : 'c'], links: [`doi:${n}`], info: { n } })),
  )
  await publish(store, [{ identifier: 'i99', sets: ['c'] }])
  await store.write((transaction) => transaction.put(NOTES, ['parent', 'note'], 'text'))
}

/** Reads every kind of value. */
export const readAll = (store) =>
  store.read(async (snapshot) => ({
    all: await snapshot.list({ collection: 'c', limit: 1000, withBodies: true }),
    inSet: await snapshot.list({ collection: 'c', set: 'a', limit: 20, withBodies: false }),
    count: await snapshot.count('c'),
    sets: await snapshot.setCounts('c'),
    entries: await snapshot.entriesOf('i0'),
    linked: await snapshot.itemsLinkedAs('doi:7'),
    notes: await snapshot.scan(NOTES, ['parent']),
  }))

/**
 * What every Store must do about damage and disk space. `changeFirst(location, start, change)` replaces the first
 * stored value whose key begins with `start`, or deletes it if `change` returns null.
 */
export function damageContract(t, { newLocation, changeFirst, sizeOf }) {
  const flip = (value) => value.map((byte, index) => (index === value.length - 2 ? byte ^ 1 : byte))

  async function damaged(t, starts, change = flip) {
    const location = await newLocation()
    const intact = await openStore(location)
    await fill(intact)
    const before = await readAll(intact)
    t.strictSame(await verdictOf(intact), HEALTHY)
    await intact.close()
    for (const start of starts) await changeFirst(location, start, change)
    const store = await openStore(location)
    t.teardown(() => store.close())
    return { store, before }
  }

  for (const [kind, start] of Object.entries({ 'row pack': 'r', posting: 'p', count: 'n', link: 'k', counters: 'T' })) {
    for (const [fault, change] of Object.entries({ damaged: flip, missing: () => null })) {
      t.test(`a ${fault} ${kind} is rebuilt without loss`, async (t) => {
        const { store, before } = await damaged(t, [start], change)
        if (fault === 'damaged')
          await t.rejects(start === 'T' ? publish(store, []) : readAll(store), {
            code: 'damaged',
            message: /oai-relay verify/,
          })
        const verdict = await verdictOf(store)
        t.strictSame(
          { ...verdict, rebuilt: verdict.rebuilt > 0 },
          { ...HEALTHY, damaged: fault === 'damaged' ? 1 : 0, rebuilt: true },
        )
        t.strictSame(await readAll(store), before)
        await publish(store, [{ identifier: 'new', text: 'new' }])
        t.same(names(await list(store, { after: before.all.last })), ['new'])
        t.strictSame(await verdictOf(store), HEALTHY)
      })
    }
  }

  t.test('damaged bodies are not served or copied, are named, and can be replaced', async (t) => {
    const { store } = await damaged(t, ['B'])
    await t.rejects(list(store), { code: 'damaged' })
    await t.rejects(store.copyTo(await newLocation()), { code: 'damaged' })
    await publish(store, numbered(1))
    const lost = numbered(64).slice(1)
    for (const damaged of [1, 0]) {
      const verdict = await verdictOf(store)
      t.match(verdict, { damaged, rebuilt: 0 })
      t.same(
        verdict.lostEntries.map((it) => `${it.identifier} ${it.lost}`).sort(),
        lost.map((it) => `${it.identifier} body`).sort(),
      )
    }
    await t.rejects(list(store), { code: 'damaged' })
    await publish(store, lost)
    t.strictSame([(await list(store)).entries.length, await verdictOf(store)], [100, HEALTHY])
  })

  t.test('a damaged item is rebuilt from the lists, and a damaged document is named', async (t) => {
    const { store, before } = await damaged(t, ['ii0', 'd'])
    await t.rejects(
      store.read((snapshot) => snapshot.entriesOf('i0')),
      { code: 'damaged' },
    )
    await t.rejects(store.get(NOTES, ['parent', 'note']), { code: 'damaged' })
    t.hasStrict(await verdictOf(store), {
      damaged: 2,
      lostEntries: [{ collection: 'c', identifier: 'i0', lost: 'info' }],
      lostDocuments: [{ table: 'notes', path: ['parent', 'note'] }],
    })
    const entries = [{ ...before.entries[0], info: undefined, links: undefined }]
    t.strictSame(await readAll(store), { ...before, entries, notes: [] })
  })

  t.test('an entry that is lost from both its item and its row makes its collection incomplete', async (t) => {
    const { store, before } = await damaged(t, ['ii0', 'r'])
    t.same((await verdictOf(store)).incompleteCollections, ['c'])
    t.same(names(await list(store)), names(before.all).slice(1))
    t.strictSame(await verdictOf(store), HEALTHY)
  })

  t.test('compact returns the space of erased records and outdated links', async (t) => {
    const location = await newLocation()
    const store = await openStore(location)
    t.teardown(() => store.close())
    const links = (n) => Array.from({ length: n < 3 ? 1 : 10 }, (_, link) => `doi:${n}/${link}`)
    const identifier = (n) => (n < 3 ? `i${n}` : randomBytes(60).toString('hex'))
    const drafts = numbered(2000, (n) => ({
      identifier: identifier(n),
      text: randomBytes(2000).toString('hex'),
      links: links(n),
    }))
    await publish(store, drafts)
    const full = sizeOf(location)
    await store.write(async (transaction) => {
      await transaction.load(drafts.map((it) => it.identifier))
      for (const { identifier } of drafts.slice(3)) {
        const [entry] = transaction.entriesOf(identifier)
        transaction.discard(entry.body)
        transaction.erase(identifier, entry)
      }
    })
    await store.compact()
    t.ok(sizeOf(location) < full / 30, `${sizeOf(location)} of ${full} bytes are left`)
    t.same(await store.read((snapshot) => snapshot.itemsLinkedAs('doi:2/0')), ['i2'])
    t.strictSame([names(await list(store)), await verdictOf(store)], [['i0', 'i1', 'i2'], HEALTHY])
  })
}
