import { pino } from 'pino'
import t from 'tap'
import { mapInTurns } from '../../lib/followers/in-turns.ts'
import { FollowerRunner } from '../../lib/followers/runner.ts'
import { openStore } from '../../lib/store/open.ts'
import { eventually, scratchFolder } from '../support/scratch.ts'

const log = pino({ level: 'silent' })
const range = (from, to) => Array.from({ length: to - from }, (_, index) => `id${from + index}`)

async function newStore(t, location = scratchFolder()) {
  const store = await openStore(location)
  t.teardown(() => store.close())
  return store
}

const publish = (store, identifiers, deleted = false) =>
  store.write(async (transaction) => {
    await transaction.load(identifiers)
    for (const identifier of identifiers)
      transaction.publish(identifier, { collection: '/dc', identifier, sets: [], deleted })
  })

/** An index in memory, of the identifiers that are live. */
function newIndex() {
  const index = {
    version: '1',
    held: new Set(),
    saved: undefined,
    beforeBatch() {},
    collections: () => ['/dc'],
    checkpoint: async () => index.saved,
    async clear() {
      index.held.clear()
      index.saved = undefined
    },
    async apply({ entries, checkpoint }) {
      index.beforeBatch(checkpoint)
      for (const { identifier, deleted } of entries) index.held[deleted ? 'delete' : 'add'](identifier)
      index.saved = checkpoint
    },
  }
  return index
}

const runnerOf = (store, index) => new FollowerRunner('test', index, { store, log })

t.test('an index takes each change once, and its lag is known', async (t) => {
  const [store, index] = [await newStore(t), newIndex()]
  const runner = runnerOf(store, index)
  await publish(store, range(0, 2500))
  t.match(await runner.status(), { state: 'behind', pending: 2500 })
  t.equal(await runner.update(), 2500)
  t.match(await runner.status(), { state: 'current', pending: 0, lagSeconds: 0 })
  await publish(store, range(0, 3), true)
  t.match(await runner.status(), { state: 'behind', pending: 3 })
  t.same([await runner.update(), await runner.update(), index.held.size], [3, 0, 2497])
})

t.test('a failure is shown, and the next run goes on from the last batch', async (t) => {
  const [store, index] = [await newStore(t), newIndex()]
  await publish(store, range(0, 2500))
  index.beforeBatch = ({ batches }) => {
    if (batches === 2) throw new Error('disk full')
  }
  await t.rejects(runnerOf(store, index).update(), /disk full/)
  t.match(await runnerOf(store, index).status(), { state: 'failed', error: 'disk full', pending: 1500 })
  index.beforeBatch = () => {}
  t.equal(await runnerOf(store, index).update(), 1500)
  t.match(await runnerOf(store, index).status(), { state: 'current', error: undefined })
})

t.test('an index is rebuilt on request, when it is lost, and when its version changes', async (t) => {
  const [store, index] = [await newStore(t), newIndex()]
  const runner = runnerOf(store, index)
  await publish(store, range(0, 5))
  await runner.update()
  t.equal(await runner.update({ rebuild: true }), 5)
  await index.clear()
  t.equal(await runner.update(), 5)
  index.version = '2'
  t.match(await runner.status(), { pending: 5 })
  t.equal(await runner.update(), 5)
})

t.test('an index that is newer than a restored store is rebuilt', async (t) => {
  const [store, index, backup] = [await newStore(t), newIndex(), scratchFolder()]
  await publish(store, ['a'])
  await runnerOf(store, index).update()
  await store.copyTo(backup)
  await publish(store, ['lost'])
  await runnerOf(store, index).update()
  const restored = await newStore(t, backup)
  await publish(restored, ['b'])
  await runnerOf(restored, index).update()
  t.same([...index.held], ['a', 'b'])
})

t.test('two runners take turns', async (t) => {
  const [store, index] = [await newStore(t), newIndex()]
  await publish(store, range(0, 2500))
  const taken = await Promise.all([runnerOf(store, index).update(), runnerOf(store, index).update()])
  t.same(taken.sort(), [0, 2500])
})

t.test('in the background, a lost index is noticed although nothing has changed', async (t) => {
  const [store, index] = [await newStore(t), newIndex()]
  await publish(store, ['a'])
  await runnerOf(store, index).update()
  await index.clear()
  const runner = runnerOf(store, index)
  runner.start(0)
  await eventually(() => index.held.size > 0)
  await runner.close()
  t.same([...index.held], ['a'])
})

t.test('only an update that nobody waits for pauses while the relay is busy', async (t) => {
  const [store, index] = [await newStore(t), newIndex()]
  await publish(store, ['a'])
  const samples = t.capture(performance, 'eventLoopUtilization', () => ({
    utilization: samples.calls.length < 2 ? 1 : 0,
  }))
  index.finish = async ({ giveWay }) => {
    const later = performance.now() + 1000
    const clock = t.capture(performance, 'now', () => later)
    await giveWay().finally(clock.restore)
  }
  const runner = runnerOf(store, index)
  await runner.update()
  t.equal(samples.calls.length, 0)
  await runner.read(async () => {})
  await runner.close()
  t.equal(samples.calls.length, 4, 'it looks again after a busy sample, and goes on after an idle one')
})

t.test('long work in the main thread lets other work in', async (t) => {
  let [now, hasRun] = [0, false]
  t.capture(performance, 'now', () => now)
  setImmediate(() => {
    hasRun = true
  })
  const seen = await mapInTurns([1, 1000, 1], (cost) => {
    now += cost
    return hasRun
  })
  t.same(seen, [false, false, true])
})
