import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import t from 'tap'
import { hasChecksum } from '../../lib/store/layout/values.ts'
import { openLevel } from '../../lib/store/level/engine.ts'
import { copyStore, openStore } from '../../lib/store/open.ts'
import { upgradeBodies, upgradeIndex } from '../../lib/store/upgrade.ts'
import { fill, HEALTHY, readAll, verdictOf } from '../support/damage-contract.ts'
import { downgrade } from '../support/format-1.ts'
import { eventually, scratchFolder } from '../support/scratch.ts'
import { list, NOTES, numbered, publish } from '../support/store-contract.ts'

const original = scratchFolder()
const first = await openStore(original)
await fill(first)
// Enough for several commits in each phase.
await publish(
  first,
  numbered(40, (n) => ({ identifier: `large${n}`, text: `${n} `.repeat(30_000) })),
)
await first.write((transaction) => {
  for (let n = 0; n < 5500; n++) transaction.put(NOTES, ['many', String(n)], n)
})
const before = await readAll(first)
await first.close()
await downgrade(original)

function copyOfFormat1() {
  const folder = scratchFolder()
  cpSync(original, folder, { recursive: true })
  return folder
}

async function valuesIn(folder, name) {
  const database = new ClassicLevel(join(folder, name), { valueEncoding: 'buffer' })
  return new Map(
    await database
      .iterator()
      .all()
      .finally(() => database.close()),
  )
}

/** Commits are atomic, so stopping between two of them is what a kill does. Returns whether the upgrade finished. */
async function upgradeFor(commits, folder) {
  const engine = await openLevel(folder, { onNotice() {} })
  const commit = engine.commit.bind(engine)
  let left = commits
  engine.commit = (work) => (left-- > 0 ? commit(work) : Promise.reject(new Error('killed')))
  try {
    await upgradeIndex(engine, () => {})
    await upgradeBodies(engine, () => {}, new AbortController().signal)
    return true
  } catch (error) {
    if (error.message !== 'killed') throw error
    return false
  } finally {
    await engine.close()
  }
}

t.test('an upgrade that is stopped after any commit continues, and changes no record, stamp or position', async (t) => {
  for (let commits = 1, isFinished = false; !isFinished; commits++) {
    const folder = copyOfFormat1()
    isFinished = await upgradeFor(commits, folder)
    t.equal(String((await valuesIn(folder, 'index')).get('F')), '2', 'the first release refuses it')
    const notices = []
    const store = await openStore(folder, { onNotice: (notice) => notices.push(notice) })
    t.strictSame([await readAll(store), store.secret], [before, first.secret])
    if (!isFinished) await eventually(() => notices.some((notice) => notice.includes('complete')))
    t.strictSame(await verdictOf(store), HEALTHY)
    await store.close()
    t.ok([...(await valuesIn(folder, 'bulk'))].every(([key, value]) => hasChecksum(key, value)))
  }
})

t.test('serves and replaces records while their bodies still have format 1', async (t) => {
  const folder = copyOfFormat1()
  const notices = []
  const store = await openStore(folder, { onNotice: (notice) => notices.push(notice) })
  t.match(notices, { length: 2, 0: /Upgrading the store to format 2/, 1: /bodies are converted in the background/ })
  await publish(store, [
    { identifier: 'i0', text: 'new' },
    { identifier: 'large39', text: 'new' },
  ])
  const texts = (await list(store)).entries.map(({ payloads }) => String(payloads?.[0]))
  t.same([texts[0], texts.slice(-2), await verdictOf(store)], ['text 1', ['new', 'new'], HEALTHY])
  await store.close()
})

t.test('a copy leaves a store of format 1 as it is', async (t) => {
  const [source, target] = [copyOfFormat1(), scratchFolder()]
  await copyStore(source, target)
  for (const folder of [source, target]) t.equal(String((await valuesIn(folder, 'index')).get('F')), '1')
  const store = await openStore(target)
  t.strictSame(await readAll(store), before)
  await store.close()
})
