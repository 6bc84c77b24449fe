import { setTimeout as sleep } from 'node:timers/promises'
import { counted } from '../oai/numbers.ts'
import { BULK_KEYS, type Changes, type Engine, INDEX_KEYS, type KeyValue, newChanges, type Reader } from './engine.ts'
import { FORMAT_VERSION, keys, parseJson, successor } from './layout/keys.ts'
import { addChecksum, checkedReader, encodeBulk, hasChecksum, isFormat1Pack, isUnchecked } from './layout/values.ts'
import { StoreError } from './store.ts'

// Format 2 has the keys and contents of format 1. It adds checksums, and compresses body packs.

/** Stands in for the format version until the last value of a copy has arrived. */
export const UNFINISHED_COPY = 'copying'

const INDEX_VALUES_PER_COMMIT = 5000
const PACKS_PER_COMMIT = 32
const NOTICE_INTERVAL_MS = 2000
/** Leaves the disk and the writer lock to requests and harvests. */
const PAUSE_MS = 20

/** Committed with each batch, so an upgrade that is killed continues, and several processes can share one. */
interface Progress {
  /** The index is converted before the store opens, and the bodies afterwards. */
  phase: 'index' | 'bodies'
  nextKey: string
  /** Where the body packs of format 1 end. */
  bodiesEnd: string
  converted: number
}

type Notify = (message: string) => void

/** Undefined for an empty store. Throws for a store that this version cannot read. */
export async function readFormat(reader: Reader): Promise<number | undefined> {
  const [bytes] = await reader.getMany([keys.format])
  const format = bytes?.toString()
  if (format === undefined) return undefined
  if (format === UNFINISHED_COPY)
    throw new StoreError('unusable', 'this store is an unfinished copy; empty it and copy again')
  if (format === '1' || format === String(FORMAT_VERSION)) return Number(format)
  const message = `this store has format ${format}, and this version reads formats up to ${FORMAT_VERSION}; upgrade oai-relay`
  throw new StoreError('unusable', message)
}

async function readProgress(reader: Reader): Promise<Progress | undefined> {
  const [bytes] = await checkedReader(reader).getMany([keys.upgrade])
  return parseJson<Progress>(bytes)
}

function saveProgress({ values }: Changes, progress: Progress | undefined): void {
  values.set(keys.upgrade, progress ? addChecksum(keys.upgrade, JSON.stringify(progress)) : null)
}

export const hasIndexChecksums = async (reader: Reader): Promise<boolean> =>
  (await readFormat(reader)) !== 1 && (await readProgress(reader))?.phase !== 'index'

/** The new version number is the first thing written, so that earlier releases refuse a half-converted store. */
async function begin(reader: Reader): Promise<Changes> {
  if ((await readFormat(reader)) !== 1) return newChanges()
  const changes = newChanges(new Map([[keys.format, String(FORMAT_VERSION)]]))
  const [[lastPack = BULK_KEYS.from] = []] = await reader.range({ ...BULK_KEYS, limit: 1, reverse: true })
  saveProgress(changes, { phase: 'index', nextKey: INDEX_KEYS.from, bodiesEnd: successor(lastPack), converted: 0 })
  return changes
}

function advance(progress: Progress, batch: KeyValue[]): Progress | undefined {
  const [lastKey] = batch.at(-1) ?? []
  if (lastKey === undefined) return undefined
  return { ...progress, nextKey: successor(lastKey), converted: progress.converted + batch.length }
}

async function convertIndexBatch(reader: Reader, progress: Progress, changes: Changes): Promise<Progress> {
  const batch = await reader.range({ from: progress.nextKey, to: INDEX_KEYS.to, limit: INDEX_VALUES_PER_COMMIT })
  for (const [key, value] of batch) {
    if (key !== keys.upgrade && !isUnchecked(key)) changes.values.set(key, addChecksum(key, value))
  }
  return advance(progress, batch) ?? { ...progress, phase: 'bodies', nextKey: BULK_KEYS.from, converted: 0 }
}

async function convertBodyBatch(reader: Reader, progress: Progress, changes: Changes): Promise<Progress | undefined> {
  const batch = await reader.range({ from: progress.nextKey, to: progress.bodiesEnd, limit: PACKS_PER_COMMIT })
  // A harvest may have converted a pack already. A damaged one must not get a valid checksum.
  const unconverted = batch.filter(([key, value]) => !hasChecksum(key, value) && isFormat1Pack(value))
  await Promise.all(unconverted.map(async ([key, value]) => changes.addedBulk.set(key, await encodeBulk(key, value))))
  return advance(progress, batch)
}

/** Converts one batch, if the upgrade is in that phase. Returns the progress while the phase has more to do. */
async function convertBatch(engine: Engine, phase: Progress['phase']): Promise<Progress | undefined> {
  let after: Progress | undefined
  await engine.commit(async (reader) => {
    const changes = newChanges()
    const before = await readProgress(reader)
    if (before?.phase !== phase) return changes
    after = await (phase === 'index' ? convertIndexBatch : convertBodyBatch)(reader, before, changes)
    saveProgress(changes, after)
    return changes
  })
  return after?.phase === phase ? after : undefined
}

/** Does the part of an upgrade that must precede any use of the store. */
export async function upgradeIndex(engine: Engine, notify: Notify): Promise<void> {
  if (await hasIndexChecksums(engine)) return
  const title = `Upgrading the store to format ${FORMAT_VERSION}`
  notify(`${title}. It is safe to interrupt this. Earlier versions of oai-relay will refuse the store.`)
  await engine.commit(begin)
  let lastNotice = performance.now()
  for (let progress = await convertBatch(engine, 'index'); progress; progress = await convertBatch(engine, 'index')) {
    if (performance.now() - lastNotice < NOTICE_INTERVAL_MS) continue
    lastNotice = performance.now()
    notify(`${title}: ${counted(progress.converted, 'index value')} converted`)
  }
  notify(`${title}: the index is done. Record bodies are converted in the background.`)
}

/** Converts the body packs of format 1 while the store is in use, until all are done or the signal aborts. */
export async function upgradeBodies(engine: Engine, notify: Notify, signal: AbortSignal): Promise<void> {
  if (!(await readProgress(engine))) return
  while (await convertBatch(engine, 'bodies')) await sleep(PAUSE_MS, undefined, { signal })
  notify(`The upgrade to store format ${FORMAT_VERSION} is complete: all record bodies have checksums.`)
}
