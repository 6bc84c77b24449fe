import { cpSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { ClassicLevel } from 'classic-level'
import t from 'tap'
import { openStore, verifyStore } from '../../lib/store/open.ts'
import { damageContract, fill, HEALTHY, readAll, VERIFY, verdictOf } from '../support/damage-contract.ts'
import { scratchFolder, seeded } from '../support/scratch.ts'
import { list, numbered, publish } from '../support/store-contract.ts'

const filesIn = (folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name))

damageContract(t, {
  newLocation: scratchFolder,
  sizeOf: (folder) => filesIn(folder).reduce((sum, path) => sum + statSync(path).size, 0),
  async changeFirst(folder, start, change) {
    const database = new ClassicLevel(join(folder, start === 'B' ? 'bulk' : 'index'), { valueEncoding: 'buffer' })
    const [[key, value]] = await database.iterator({ gte: start, limit: 1 }).all()
    const changed = change(value)
    await (changed ? database.put(key, changed) : database.del(key))
    await database.close()
  },
})

async function filled() {
  const folder = scratchFolder()
  const store = await openStore(folder)
  await fill(store)
  const before = await readAll(store)
  await store.close()
  return { folder, before }
}

function flipBit(folder, extension, random) {
  const path = filesIn(folder).find((name) => name.endsWith(extension))
  const bytes = readFileSync(path)
  bytes[random(bytes.length)] ^= 1 << random(8)
  writeFileSync(path, bytes)
}

t.test("after a flipped bit in LevelDB's files, verify restores everything or reports a loss", async (t) => {
  const { folder: original, before } = await filled()
  // Opening moves the log into a table.
  await (await openStore(original)).close()
  for (let seed = 0; seed < Number(process.env.FLIPS ?? 30); seed++) {
    const folder = scratchFolder()
    cpSync(original, folder, { recursive: true })
    flipBit(join(folder, seed % 3 ? 'index' : 'bulk'), '.ldb', seeded(seed))
    const found = await verifyStore(folder, VERIFY)
    const store = await openStore(folder)
    const after = await readAll(store).catch((error) => error.code)
    const losses = found.lostEntries.length + found.lostDocuments.length + found.incompleteCollections.length
    if (!isDeepStrictEqual(after, before)) t.ok(losses > 0 || found.unreadable > 0, `seed ${seed} reports its loss`)
    await publish(store, numbered(100))
    t.strictSame([(await list(store)).entries.length, await verdictOf(store)], [100, HEALTHY], `seed ${seed}`)
    await store.close()
  }
})

t.test('serves no list after LevelDB has dropped a damaged part of its log, until verify', async (t) => {
  const expected = { bulk: { lostEntries: { length: 99 } }, index: { unreadable: 1 } }
  for (const [name, verdict] of Object.entries(expected)) {
    const { folder } = await filled()
    flipBit(join(folder, name), '.log', (bound) => bound >> 1)
    await (await openStore(folder)).close()
    const store = await openStore(folder)
    await t.rejects(list(store), { code: 'damaged' })
    t.match(await verdictOf(store), verdict)
    await publish(store, numbered(100))
    await store.close()
    const reopened = await openStore(folder)
    t.strictSame([(await list(reopened)).entries.length, await verdictOf(reopened)], [100, HEALTHY])
    await reopened.close()
  }
})

t.test('opens after a repair was killed between its two renames', async (t) => {
  const { folder, before } = await filled()
  renameSync(join(folder, 'index'), join(folder, 'index.new'))
  const store = await openStore(folder)
  t.strictSame(await readAll(store), before)
  await store.close()
})

t.test('one wrong byte in a block of the index is corrected, and worse damage fails the reads of it', async (t) => {
  const { folder: original, before } = await filled()
  await (await openStore(original)).close()
  for (let seed = 0; seed < 20; seed++) {
    const folder = scratchFolder()
    cpSync(original, folder, { recursive: true })
    const flips = seed % 2 ? [0] : [0, 9, 20]
    const at = seeded(seed)(2000)
    for (const distance of flips) flipBit(join(folder, 'index'), '.ldb', (bound) => (at + distance) % bound)
    const notices = []
    const store = await openStore(folder, { onNotice: (notice) => notices.push(notice) }).catch((error) => error)
    const after = store instanceof Error ? store.code : await readAll(store).catch((error) => error.code)
    if (flips.length === 1) t.strictSame([after, notices.length], [before, 1])
    else if (after !== 'damaged') t.strictSame(after, before)
    await store.close?.()
    await verifyStore(folder, VERIFY)
    const repaired = await openStore(folder)
    t.strictSame(await verdictOf(repaired), HEALTHY)
    await repaired.close()
  }
})
