import t from 'tap'
import { inspectStore } from '../support/consistency.ts'
import { someItems } from '../support/documents.ts'
import { seeded } from '../support/scratch.ts'
import { harvested } from './support.ts'

const SEEDS = 4
const STEPS = 12
const SETS = [[], ['books'], ['books:rare', 'maps']]

async function liveRecordsOf(relay, path) {
  const live = (await relay.list(path)).filter(({ deleted }) => !deleted)
  return Object.fromEntries(live.map(({ id, title, sets }) => [id, `${title} in ${sets.toSorted()}`]))
}

for (let seed = 1; seed <= SEEDS; seed++) {
  t.test(`seed ${seed}: among random changes and undos, each undo restores or names every record`, async (t) => {
    const random = seeded(seed)
    const { relay, change, undo, send } = await harvested(t, { items: someItems(8) })
    const view = async () => [await liveRecordsOf(relay, '/oai'), await liveRecordsOf(relay, '/oai/a')]
    const before = new Map([[1, [{}, {}]]])

    async function changeSome() {
      const edit = () => ({ title: `Title ${random(3)}`, sets: SETS[random(3)], deleted: random(4) === 0 })
      await send('PATCH', '/api/sources/a', { paused: false })
      return change({ [random(11)]: edit(), [random(11)]: edit(), [random(3)]: edit() })
    }

    async function undoSome() {
      const first = [...before.keys()][random(before.size)]
      const run = await undo(first)
      const named = new Set(run.named.map(({ identifier }) => identifier))
      const withoutNamed = (records) =>
        Object.entries(records)
          .filter(([id]) => !named.has(id))
          .sort()
      t.same((await view()).map(withoutNamed), before.get(first).map(withoutNamed), `before run ${first}`)
      return run
    }

    for (let step = 0; step < STEPS; step++) {
      const current = await view()
      const run = await (step % 2 === 0 || random(3) === 0 ? changeSome() : undoSome())
      if (run.new + run.changed + run.deleted > 0) before.set(run.number, current)
    }
    await relay.relay.close()
    await t.resolves(inspectStore(relay.dataDir))
  })
}
