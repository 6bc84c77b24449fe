import { IdentifierSet } from '../../oai/identifier-set.ts'
import { batchesIn } from '../batches.ts'
import { type Engine, isBulkKey, newChanges, type Reader, type Values } from '../engine.ts'
import { type Counters, readCounters } from '../layout/counters.ts'
import { isKind, keys, rangeOfKind, segmentsOf } from '../layout/keys.ts'
import { fingerprintOfLine, linesIn, linkLine, writeLinks } from '../layout/links.ts'
import { BODIES, loadIntactPacks, packOf, SLOTS } from '../layout/packs.ts'
import { RESERVED_PACKS } from '../layout/staging.ts'
import { addChecksums, checkedReader, isIntact, isUnchecked } from '../layout/values.ts'
import { StoreError, type Verification, type VerifyOptions } from '../store.ts'
import { IdSet } from './id-set.ts'
import { type AnyEntry, Items } from './items.ts'
import { rebuildCounts, rebuildLists } from './lists.ts'

// Items and lists hold the same facts, so each can be rebuilt from the other. Only an entry's info and links, bodies
// and documents are stored once.

/** If the counters are lost, so is the record of the pack numbers that running processes have reserved. */
const PACK_NUMBER_MARGIN = RESERVED_PACKS * 1000
const PACKS_PER_CHECK = 16

interface IndexRepair {
  values: Values
  restored: AnyEntry[]
  incompleteCollections: string[]
}

async function findMissingLinks(reader: Reader, items: Items): Promise<string> {
  const stored = new IdentifierSet()
  for (const kind of ['linkInbox', 'linkBucket'] as const) {
    for await (const batch of batchesIn(reader, rangeOfKind(kind))) {
      for (const [, value] of batch) for (const line of linesIn(value)) stored.add(fingerprintOfLine(line))
    }
  }
  let missing = ''
  for await (const batch of items.entries()) {
    const lines = batch.flatMap(({ item, entry }) => entry.links?.map((link) => linkLine(link, item)) ?? [])
    missing += lines.filter((line) => !stored.has(fingerprintOfLine(line))).join('')
  }
  return missing
}

/** The stored counters, raised above every number that is in use. Undefined if they are high enough. */
async function raiseCounters(reader: Reader, items: Items, stored: Counters): Promise<Counters | undefined> {
  let { stamp, commits } = stored
  let lastPack = 0
  for await (const batch of items.entries()) {
    for (const { entry } of batch) {
      stamp = Math.max(stamp, entry.stamp)
      commits = Math.max(commits, entry.batch)
      lastPack = Math.max(lastPack, packOf(entry.row), packOf(entry.body ?? 0))
    }
  }
  if (commits === stored.commits && lastPack < stored.nextPack) return undefined
  // The keys of link values end in the number of their commit, and must not be used again.
  for (const kind of ['linkInbox', 'linkBucket'] as const) {
    for await (const batch of batchesIn(reader, rangeOfKind(kind))) {
      for (const [key] of batch) commits = Math.max(commits, Number.parseInt(segmentsOf(key).at(-1) ?? '0', 36))
    }
  }
  return { ...stored, stamp, commits, nextPack: Math.max(lastPack, stored.nextPack) + PACK_NUMBER_MARGIN }
}

/** Works out the values that make the index consistent. There are none for a healthy store. */
async function planIndexRepair(reader: Reader, options: VerifyOptions): Promise<IndexRepair> {
  const values: Values = new Map()
  const items = new Items(reader, options)
  const restored = await items.rebuild(values)
  await rebuildLists(reader, items, values)
  const incompleteCollections = await rebuildCounts(reader, items, values)
  const links = await findMissingLinks(reader, items)
  const stored = await readCounters(reader)
  const raised = await raiseCounters(reader, items, stored)
  if (values.size > 0 || links || raised) {
    const counters = raised ?? stored
    const commits = counters.commits + 1
    const inbox = await writeLinks(reader, values, links, commits, counters.inbox)
    values.set(keys.counters, JSON.stringify({ ...counters, commits, inbox }))
  }
  return { values, restored, incompleteCollections }
}

async function findEntriesWithoutBody(reader: Reader, options: VerifyOptions): Promise<AnyEntry[]> {
  const items = new Items(reader, options)
  const packs = new Set<number>()
  for await (const batch of items.entries())
    for (const { entry } of batch) if (entry.body) packs.add(packOf(entry.body))

  const present = new IdSet()
  const firstIds = [...packs].sort((a, b) => a - b).map((pack) => pack * SLOTS)
  for (let at = 0; at < firstIds.length; at += PACKS_PER_CHECK) {
    options.signal?.throwIfAborted()
    for (const [pack, slots] of await loadIntactPacks(reader, BODIES, firstIds.slice(at, at + PACKS_PER_CHECK))) {
      for (const [slot, body] of slots.entries()) if (body) present.add(pack * SLOTS + slot)
    }
  }

  const lost: AnyEntry[] = []
  for await (const batch of items.entries()) {
    for (const { entry } of batch) if (entry.body && !present.has(entry.body)) lost.push(entry)
  }
  return lost
}

function describeLosses(withoutBody: AnyEntry[], withoutInfo: AnyEntry[]): Verification['lostEntries'] {
  const rowsWithoutBody = new Set(withoutBody.map(({ row }) => row))
  return [...withoutBody, ...withoutInfo.filter(({ row }) => !rowsWithoutBody.has(row))].map(
    ({ collection, identifier, row }) => ({ collection, identifier, lost: rowsWithoutBody.has(row) ? 'body' : 'info' }),
  )
}

function describeDocument(key: string): Verification['lostDocuments'][number] {
  const [table = '', ...path] = segmentsOf(key)
  return { table, path }
}

/** A healthy store is only read, so harvests continue. They wait while the index is being repaired. */
export async function verify(engine: Engine, options: VerifyOptions): Promise<Verification> {
  let intactIndexValues = 0
  const inspection = await engine.inspect((key, value) => {
    const result = isIntact(key, value)
    if (result && !isBulkKey(key) && !isUnchecked(key)) intactIndexValues++
    return result
  }, options.signal)
  const { checked, corrected, damagedKeys, readErrors } = inspection
  // An unfinished upgrade whose progress is unreadable looks like this. Its values must not be removed.
  if (damagedKeys.filter((key) => !isBulkKey(key)).length > intactIndexValues)
    throw new StoreError(
      'unusable',
      'most of the index has no valid checksum, so nothing was changed; restore a backup',
    )

  const damaged = damagedKeys.length + readErrors
  let repair = damaged > 0 ? undefined : await engine.snapshot((it) => planIndexRepair(checkedReader(it), options))
  if (!repair || repair.values.size > 0) {
    await inspection.repair(async (reader) => {
      repair = await planIndexRepair(checkedReader(reader), options)
      addChecksums(repair.values)
      return newChanges(repair.values)
    })
  }
  const { values, restored, incompleteCollections } = repair as IndexRepair
  const withoutBody = await engine.snapshot((it) => findEntriesWithoutBody(checkedReader(it), options))
  return {
    checked,
    damaged: damaged + corrected,
    unreadable: readErrors,
    rebuilt: values.size,
    lostEntries: describeLosses(withoutBody, restored),
    lostDocuments: damagedKeys.filter((key) => isKind(key, 'document')).map(describeDocument),
    incompleteCollections,
  }
}
