import { randomBytes } from 'node:crypto'
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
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

/** A store whose bulk table has a block for each of 20 packs, and the place of the middle one's key in that table. */
async function withManyPacks() {
  const folder = scratchFolder()
  const store = await openStore(folder)
  await store.write(async (transaction) => {
    const identifiers = Array.from({ length: 20 }, (_, n) => `i${n}`)
    await transaction.load(identifiers)
    for (const identifier of identifiers) {
      const body = transaction.keep([randomBytes(70_000)])
      transaction.publish(identifier, { collection: 'c', identifier, sets: [], deleted: false, body })
    }
  })
  const before = await list(store, { withBodies: true })
  await store.close()
  const bulk = new ClassicLevel(join(folder, 'bulk'), { compression: false })
  const key = (await bulk.keys().all())[10]
  await bulk.close()
  const table = filesIn(join(folder, 'bulk')).find((name) => name.endsWith('.ldb'))
  const change = (distance, bytes) => {
    const file = readFileSync(table)
    file.set(bytes, file.indexOf(key) + distance)
    writeFileSync(table, file)
  }
  return { folder, before, change }
}

t.test('a damaged key among the bodies is corrected by verify, and at the start after a crash', async (t) => {
  for (const hasCrashed of [false, true]) {
    const { folder, before, change } = await withManyPacks()
    change(0, Buffer.from('A'))
    if (hasCrashed) writeFileSync(join(folder, 'bulk.open'), '')
    const store = await openStore(folder)
    t.strictSame(await verdictOf(store), { ...HEALTHY, damaged: hasCrashed ? 0 : 1 })
    await store.compact()
    t.strictSame(await list(store, { withBodies: true }), before)
    await store.close()
    t.notOk(existsSync(join(folder, 'bulk.open')))
  }
})

t.test('a damaged key among the bodies does not abort a compaction', async (t) => {
  const { folder, before, change } = await withManyPacks()
  change(0, Buffer.from('A'))
  const store = await openStore(folder)
  await store.compact()
  t.strictSame(await list(store, { withBodies: true }), before)
  await store.close()
})

t.test('worse damage among the bodies costs only its pack, in the key or in the value', async (t) => {
  for (const [distance, unreadable] of [
    [-4, 1],
    [500, 0],
  ]) {
    const { folder, change } = await withManyPacks()
    change(distance, Buffer.alloc(30, 1))
    const store = await openStore(folder)
    t.match(await verdictOf(store), { unreadable, lostEntries: { length: 1 } })
    await store.compact()
    await store.close()
  }
})

t.test('a missing file is never taken for a new store or for an earlier state', async (t) => {
  for (const missing of ['index', 'index/CURRENT', 'bulk/CURRENT']) {
    const { folder, before } = await filled()
    renameSync(join(folder, missing), join(folder, 'aside'))
    await t.rejects(openStore(folder), /CURRENT is missing; restore a backup/)
    rmSync(join(folder, missing), { recursive: true, force: true })
    renameSync(join(folder, 'aside'), join(folder, missing))
    const store = await openStore(folder)
    t.strictSame(await readAll(store), before, 'nothing was deleted')
    await store.close()
  }
  const { folder } = await filled()
  await (await openStore(folder)).close()
  for (const path of filesIn(join(folder, 'index'))) if (path.endsWith('.log')) rmSync(path)
  const store = await openStore(folder)
  await t.rejects(list(store), { code: 'damaged' })
  t.match(await verdictOf(store), { unreadable: 1 })
  await store.close()
})
