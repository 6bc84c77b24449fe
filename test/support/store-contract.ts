import { setTimeout as sleep } from 'node:timers/promises'
import { openStore } from '../../lib/store/open.ts'
import { nextSecond } from './scratch.ts'

export const NOTES = { name: 'notes' }
export const names = ({ entries }) => entries.map(({ identifier }) => identifier)

export const publish = (store, drafts) =>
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

export const list = (store, selection) =>
  store.read((snapshot) => snapshot.list({ collection: 'c', limit: 1000, withBodies: true, ...selection }))
export const numbered = (count, more = () => ({})) =>
  Array.from({ length: count }, (_, n) => ({ identifier: `i${n}`, text: `text ${n}`, ...more(n) }))

/** What every Store must do. `newLocation` gives the location of an empty one. */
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

  test('resumes from the last position of a finished list', async (t, store) => {
    await publish(store, numbered(3))
    const { next, last } = await list(store)
    t.same([next, await list(store, { after: last })], [undefined, { entries: [], next: undefined, last: undefined }])
    await publish(store, numbered(2))
    t.same(names(await list(store, { after: last })), ['i0', 'i1'])
    t.equal(await store.read((snapshot) => snapshot.countAfter('c', last)), 2)
  })

  test('ends a page at 16 MB, and gives a larger record a page of its own', async (t, store) => {
    const megabytes = [0, 7, 7, 7, 17, 0]
    await publish(
      store,
      numbered(6, (n) => ({ text: 'x'.repeat(1 + megabytes[n] * 1e6) })),
    )
    const pages = [await list(store)]
    while (pages.at(-1).next) pages.push(await list(store, { after: pages.at(-1).next }))
    t.same(pages.map(names), [['i0', 'i1', 'i2'], ['i3'], ['i4'], ['i5']])
  })

  test('reads many items and documents at once, and replaces links without a new stamp', async (t, store) => {
    await publish(
      store,
      numbered(2, () => ({ links: ['old'] })),
    )
    const before = await list(store)
    await store.write((transaction) => ['a', 'b'].map((name) => transaction.put(NOTES, [name], name)))
    const seen = await store.write(async (transaction) => {
      await transaction.load(['i1'])
      transaction.annotate('i1', transaction.entriesOf('i1')[0], {}, ['new'])
      transaction.delete(NOTES, ['a'])
      transaction.put(NOTES, ['c'], 'c')
      return transaction.getAll(NOTES, [['a'], ['c'], ['none'], ['b']])
    })
    t.strictSame(seen, [undefined, 'c', undefined, 'b'])
    await store.read(async (snapshot) => {
      t.same([await snapshot.itemsLinkedAs('old'), await snapshot.itemsLinkedAs('new')], [['i0'], ['i1']])
      t.match(await snapshot.entriesOfAll(['none', 'i1']), [{ length: 0 }, [{ links: ['new'] }]])
    })
    t.same(await list(store), before)
  })

  test('hints change no result, even when they are wrong or outdated', async (t, store) => {
    const lease = await store.lease('work')
    const append = (letter, beforeLock = () => {}) => {
      const [used, unused] = [[Buffer.from(letter)], [Buffer.from('unused')]]
      const work = async (transaction) => {
        await transaction.load(['x'])
        const [held] = transaction.entriesOf('x')
        if (held) transaction.discard(held.body)
        const draft = { collection: 'c', identifier: 'x', sets: [], deleted: false, info: (held?.info ?? '') + letter }
        transaction.publish('x', { ...draft, body: transaction.keep(used) })
        transaction.put(NOTES, ['text'], ((await transaction.get(NOTES, ['text'])) ?? '') + letter)
      }
      const bodies = () => {
        beforeLock()
        return [unused, used]
      }
      return lease.write(work, { items: ['x', 'other'], bodies })
    }
    await Promise.all([append('a'), append('b')])
    // On a shared store this starts between the prefetch and the lock.
    let interfering = Promise.resolve()
    const interfere = () => {
      interfering = store.write((transaction) => transaction.put(NOTES, ['text'], 'AB'))
    }
    if (!store.isShared) interfere()
    await append('c', interfere)
    await Promise.all([interfering, lease.release()])
    const [{ info }] = await store.read((snapshot) => snapshot.entriesOf('x'))
    t.same([info, String((await list(store)).entries[0].payloads)], ['abc', 'c'])
    t.match(await store.get(NOTES, ['text']), /^ABc?$/)
    t.match(await store.verify({ itemOf: (_, identifier) => identifier }), { damaged: 0, rebuilt: 0 })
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

  test('a page that was read ahead is not used after one of its records has changed', async (t, store) => {
    await publish(store, numbered(10))
    const first = await list(store, { limit: 3 })
    const second = await list(store, { limit: 3, after: first.next })
    await publish(store, [{ identifier: 'i7', text: 'changed' }])
    const third = await list(store, { limit: 3, after: second.next })
    const last = await list(store, { limit: 3, after: third.next })
    t.same(
      [...third.entries, ...last.entries].map(({ payloads }) => String(payloads[0])),
      ['text 6', 'text 8', 'text 9', 'changed'],
    )
  })

  test('a transaction that is rolled back changes nothing', async (t, store) => {
    await store.write((transaction) => {
      t.notOk(transaction.hasChanges)
      transaction.put(NOTES, ['a'], 1)
      t.ok(transaction.hasChanges)
      transaction.rollBack()
    })
    t.equal(await store.get(NOTES, ['a']), undefined)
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
