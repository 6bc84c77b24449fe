import { setTimeout as sleep } from 'node:timers/promises'
import { openStore } from '../../lib/store/open.ts'
import { nextSecond } from './scratch.ts'

const NOTES = { name: 'notes' }
const names = ({ entries }) => entries.map(({ identifier }) => identifier)

const publish = (store, drafts) =>
  store.write(async (transaction) => {
    await transaction.load(drafts.map(({ identifier }) => identifier))
    for (const { text, ...draft } of drafts) {
      const [held] = transaction.entriesOf(draft.identifier)
      if (held?.body) transaction.discard(held.body)
      const body = text && transaction.keep([Buffer.from(text), Buffer.from('about')])
      transaction.publish(draft.identifier, { collection: 'c', sets: [], deleted: !text, body, ...draft })
    }
    return transaction.stamp
  })

const list = (store, selection) =>
  store.read((snapshot) => snapshot.list({ collection: 'c', limit: 1000, withBodies: true, ...selection }))
const numbered = (count, more = () => ({})) =>
  Array.from({ length: count }, (_, n) => ({ identifier: `i${n}`, text: `text ${n}`, ...more(n) }))

/** What every Store must do. `newLocation` gives the place of an empty one. */
export function storeContract(t, newLocation) {
  const test = (name, body) =>
    t.test(name, async (t) => {
      const location = await newLocation()
      const opened = { store: await openStore(location), location }
      t.teardown(() => opened.store.close())
      await body(t, opened.store, opened)
    })

  test('pages through a collection in order, with its bodies', async (t, store) => {
    await publish(store, numbered(150))
    await publish(store, [{ identifier: 'last', text: 'é\u{1f600}' }])
    const seen = []
    for (let page = {}; page.next || seen.length === 0; ) {
      page = await list(store, { limit: 40, after: page.next })
      seen.push(...page.entries.map(({ payloads }) => payloads.map(String)))
    }
    t.same(seen, [...numbered(150).map(({ text }) => [text, 'about']), ['é\u{1f600}', 'about']])
    t.same(names(await list(store, { skip: 149 })), ['i149', 'last'])
  })

  test('a replaced entry moves to the end, and leaves its old sets', async (t, store) => {
    await publish(
      store,
      numbered(4, (n) => ({ sets: [n % 2 ? 'a:b' : 'c'] })),
    )
    await publish(store, [
      { identifier: 'i1', text: 'new', sets: ['c'] },
      { identifier: 'i0', sets: ['c'] },
    ])
    t.same(names(await list(store)), ['i2', 'i3', 'i1', 'i0'])
    t.same(names(await list(store, { set: 'a' })), ['i3'])
    t.same(Object.fromEntries(await store.read((snapshot) => snapshot.setCounts('c'))), {
      a: { total: 1, live: 1 },
      'a:b': { total: 1, live: 1 },
      c: { total: 3, live: 2 },
    })
  })

  test('selects by stamp, inclusively, and annotating keeps a stamp', async (t, store) => {
    const first = await publish(store, numbered(1))
    await nextSecond()
    const second = await publish(store, [{ identifier: 'later', text: 'x' }])
    await store.write(async (transaction) => {
      await transaction.load(['i0'])
      transaction.annotate('i0', transaction.entriesOf('i0')[0], { note: 1 })
    })
    t.same(names(await list(store, { until: first })), ['i0'])
    t.same(names(await list(store, { from: second })), ['later'])
    t.match(await store.read((snapshot) => snapshot.entriesOf('i0')), [{ stamp: first, info: { note: 1 } }])
  })

  test('a transaction that fails leaves nothing', async (t, store) => {
    const failing = store.write(async (transaction) => {
      await transaction.load(['x'])
      transaction.publish('x', { collection: 'c', identifier: 'x', sets: [], deleted: true })
      transaction.put(NOTES, ['x'], 1)
      throw new Error('no')
    })
    await t.rejects(failing, { message: 'no' })
    t.same([names(await list(store)), await store.get(NOTES, ['x'])], [[], undefined])
  })

  test('transactions that start together each see all that those before them changed', async (t, store) => {
    const step = async (transaction) => {
      const count = (await transaction.get(NOTES, ['count'])) ?? 0
      await transaction.load(['x'])
      const [held] = transaction.entriesOf('x')
      const seen = [count, await transaction.get(NOTES, ['odd']), held?.info]
      if (count % 3 === 1) seen.push(String(await transaction.bodies([held.body])))
      if (count % 3 === 2) seen.push((await transaction.scan(NOTES, ['steps'])).length)
      if (held) transaction.discard(held.body)
      const body = transaction.keep([Buffer.from(`body ${count}`)])
      transaction.publish('x', { collection: 'c', identifier: 'x', sets: [], deleted: false, body, info: { count } })
      transaction.put(NOTES, ['count'], count + 1)
      transaction.put(NOTES, ['steps', String(count)], count)
      if (count % 2) transaction.put(NOTES, ['odd'], true)
      else transaction.delete(NOTES, ['odd'])
      return seen
    }
    t.strictSame(await Promise.all(Array.from({ length: 4 }, () => store.write(step))), [
      [0, undefined, undefined],
      [1, undefined, { count: 0 }, 'body 0'],
      [2, true, { count: 1 }, 2],
      [3, undefined, { count: 2 }],
    ])
    t.same(names(await list(store)), ['x'])
  })

  test('the time never passes a commit that is under way', async (t, store) => {
    let during = Number.NaN
    const stamp = await store.write(async (transaction) => {
      await sleep(1200)
      during = await store.now()
      return transaction.stamp
    })
    t.ok(during <= stamp)
    t.ok((await store.now()) > stamp)
  })

  test('a snapshot does not see later commits', async (t, store) => {
    await publish(store, numbered(2))
    const seen = await store.read(async (snapshot) => {
      await snapshot.count('c')
      await publish(store, [{ identifier: 'i0', text: 'changed' }])
      return snapshot.list({ collection: 'c', limit: 9, withBodies: true })
    })
    t.same(
      seen.entries.map(({ payloads }) => String(payloads[0])),
      ['text 0', 'text 1'],
    )
  })

  test('finds items by link, also after many commits, and forgets a link that is gone', async (t, store) => {
    for (const draft of numbered(210, (n) => ({ links: [`doi:${n}`, ...(n < 2 ? ['doi:both'] : [])] })))
      await publish(store, [draft])
    await publish(store, [{ identifier: 'i5', text: 'x', links: ['doi:moved'] }])
    const linked = (link) => store.read((snapshot) => snapshot.itemsLinkedAs(link))
    t.same(await Promise.all(['doi:7', 'doi:208', 'doi:both', 'doi:5', 'doi:moved'].map(linked)), [
      ['i7'],
      ['i208'],
      ['i0', 'i1'],
      [],
      ['i5'],
    ])
  })

  test('keeps documents under any key, however long or odd', async (t, store) => {
    const keys = ['a', `b${'x'.repeat(9000)}`, "c\0'; --", 'd']
    await store.write((transaction) => {
      for (const key of keys) transaction.put(NOTES, ['parent', key], key)
      transaction.put(NOTES, ['parent2', 'e'], 'e')
    })
    const [, second] = await store.scan(NOTES, ['parent'], { limit: 2 })
    t.equal(await store.get(NOTES, ['parent', keys[1]]), keys[1])
    t.same(
      (await store.scan(NOTES, ['parent'], { after: second.path.slice(1) })).map(({ value }) => value),
      keys.slice(2),
    )
    t.same((await store.scan(NOTES, ['parent'], { reverse: true, limit: 1 }))[0].value, 'd')
  })

  test('a lease has one holder, and is no use once released', async (t, store) => {
    const lease = await store.lease('work')
    t.equal(await store.lease('work'), undefined)
    await lease.write((transaction) => transaction.put(NOTES, ['by'], 'holder'))
    await lease.release()
    await t.rejects(
      lease.write(() => {}),
      { code: 'lease-lost' },
    )
    const next = await store.lease('work')
    t.ok(next)
    await next.release()
  })

  test('is the same after closing, and in a copy', async (t, store, opened) => {
    await publish(store, numbered(70))
    const before = await list(store, { limit: 30 })
    const target = await newLocation()
    await store.copyTo(target)
    await t.rejects(store.copyTo(target), /must be empty/)
    await store.close()
    opened.store = await openStore(opened.location)
    const copy = await openStore(target)
    for (const other of [opened.store, copy])
      t.same([await list(other, { limit: 30 }), other.secret], [before, store.secret])
    await copy.close()
  })
}
