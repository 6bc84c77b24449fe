import pLimit from 'p-limit'
import { currentTime } from '../../oai/dates.ts'
import { messageOf } from '../../oai/errors.ts'
import type { Changes, Engine, EngineOptions, Inspection, IsIntact, Lock, Reader, Work } from '../engine.ts'
import { damageError, isDamage, leaseLostError } from '../errors.ts'
import { StoreError } from '../store.ts'
import { batchOf, compactDatabase, type Databases, isCorruption, readErrorOf, replaceDatabase } from './database.ts'
import { LOST_WRITES } from './markers.ts'
import { closeDatabases, openDatabases } from './opening.ts'
import { LevelReader, type PendingWrite, readerAfter } from './reader.ts'
import { copyIntact, type Findings, inspectDatabase } from './salvage.ts'
import { checkTables } from './table-check.ts'

function writeErrorOf(error: unknown): StoreError {
  if (isCorruption(error)) return readErrorOf(error)
  return new StoreError(
    'write-failed',
    `cannot write to the store (${messageOf(error)}); fix that, then restart`,
    error,
  )
}

/** Only one process can open a LevelDB, so the clock and the locks can live in memory. */
class LevelEngine extends LevelReader implements Engine {
  readonly isShared = false
  readonly #oneAtATime = pLimit(1)
  readonly #locks = new Set<string>()
  /** The commits that are running, oldest first. */
  readonly #running = new Set<{ time: number }>()
  #latest = 0
  #pending: PendingWrite | undefined
  #failure: StoreError | undefined
  /** Whether commits have been lost. Lists would then be short without any checksum failing. */
  #isIncomplete: boolean

  constructor(databases: Databases, isIncomplete: boolean) {
    super(databases)
    this.#isIncomplete = isIncomplete
  }

  async now(): Promise<number> {
    const [oldest] = this.#running
    return oldest?.time ?? this.#tick()
  }

  async snapshot<Result>(work: (reader: Reader) => Promise<Result>): Promise<Result> {
    if (this.#isIncomplete) throw damageError('some of its latest changes are lost')
    // In this order, the bulk values are at least as new as the index that refers to them.
    const snapshots = { index: this.databases.index.snapshot(), bulk: this.databases.bulk.snapshot() }
    try {
      return await work(new LevelReader(this.databases, snapshots))
    } finally {
      await Promise.all([snapshots.index.close(), snapshots.bulk.close()])
    }
  }

  /** The next commit does its work while this one is being written. */
  async commit(work: Work): Promise<void> {
    const commit = { time: 0 }
    let pending: PendingWrite | undefined
    try {
      await this.#oneAtATime(async () => {
        if (this.#failure) throw this.#failure
        commit.time = this.#tick()
        this.#running.add(commit)
        const earlier = this.#pending
        const changes = await work(earlier ? readerAfter(earlier, this) : this, commit.time)
        await earlier?.written
        pending = { values: changes.values, written: this.#write(changes) }
        this.#pending = pending
        changes.onAccepted?.()
      })
      await pending?.written
    } finally {
      this.#running.delete(commit)
      if (this.#pending === pending) this.#pending = undefined
    }
  }

  async lock(name: string): Promise<Lock | undefined> {
    if (this.#locks.has(name)) return undefined
    this.#locks.add(name)
    let isHeld = true
    return {
      commit: (work: Work) => (isHeld ? this.commit(work) : Promise.reject(leaseLostError(name))),
      release: async () => {
        if (isHeld) this.#locks.delete(name)
        isHeld = false
      },
    }
  }

  async inspect(isIntact: IsIntact, signal?: AbortSignal): Promise<Inspection> {
    const corrected = await this.#checkTables(signal)
    const index = await inspectDatabase(this.databases.index, isIntact, signal)
    const bulk = await inspectDatabase(this.databases.bulk, isIntact, signal)
    return {
      checked: index.checked + bulk.checked,
      corrected,
      damagedKeys: [...index.damagedKeys, ...bulk.damagedKeys],
      readErrors: index.readErrors + bulk.readErrors + (this.#isIncomplete ? 1 : 0),
      repair: (work) =>
        this.#oneAtATime(async () => {
          await this.#pending?.written.catch(() => {})
          if (this.#failure && !isDamage(this.#failure)) throw this.#failure
          await this.#repairBulk(bulk, isIntact)
          await this.#repairIndex(index, isIntact, work)
          this.#pending = undefined
          this.#failure = undefined
          await LOST_WRITES.clear(this.databases.index.location)
          this.#isIncomplete = false
        }),
    }
  }

  async compact(): Promise<void> {
    try {
      // A compaction that meets a damaged key aborts the process.
      await this.#checkTables()
      await compactDatabase(this.databases.index)
      await compactDatabase(this.databases.bulk)
    } catch (error) {
      throw writeErrorOf(error)
    }
  }

  close(): Promise<void> {
    return this.#oneAtATime(async () => {
      await this.#pending?.written.catch(() => {})
      await closeDatabases(this.databases)
    })
  }

  /** Returns the number of corrected blocks. */
  async #checkTables(signal?: AbortSignal): Promise<number> {
    const { index, bulk } = this.databases
    return (await checkTables(index.location, 'index', signal)) + (await checkTables(bulk.location, 'bulk', signal))
  }

  #tick(): number {
    this.#latest = Math.max(this.#latest, currentTime())
    return this.#latest
  }

  /** The bulk database can be very large, so it is copied only if deleting the damaged values is not enough. */
  async #repairBulk({ damagedKeys, isStructureDamaged }: Findings, isIntact: IsIntact): Promise<void> {
    const { bulk } = this.databases
    if (isStructureDamaged) await replaceDatabase(bulk, await copyIntact(bulk, 'bulk', isIntact))
    else await batchOf(bulk, new Map(damagedKeys.map((key) => [key, null]))).write({ sync: true })
  }

  /** A damaged index is repaired in a copy, so that no request sees it with values missing. */
  async #repairIndex({ damagedKeys, isStructureDamaged }: Findings, isIntact: IsIntact, work: Work): Promise<void> {
    const { index, bulk } = this.databases
    if (!isStructureDamaged && damagedKeys.length === 0) return this.#write(await work(this, this.#tick()))
    const copy = await copyIntact(index, 'index', isIntact)
    try {
      const { values } = await work(new LevelReader({ index: copy, bulk }), this.#tick())
      await batchOf(copy, values).write({ sync: true })
      await replaceDatabase(index, copy)
    } finally {
      await copy.close()
    }
  }

  /** The index batch is the commit. Before it, nothing refers to the new bulk values; after it, nothing to the old. */
  async #write({ values, addedBulk, compressed, shrunkBulk }: Changes): Promise<void> {
    const { index, bulk } = this.databases
    try {
      await compressed
      const added = addedBulk.size > 0 && batchOf(bulk, addedBulk).write({ sync: true })
      const batch = batchOf(index, values)
      await added
      await batch.write({ sync: true })
      if (shrunkBulk.size > 0) await batchOf(bulk, shrunkBulk).write()
    } catch (error) {
      // After a partial write, LevelDB may drop later writes when it next opens its log. So none are allowed.
      this.#failure = writeErrorOf(error)
      throw this.#failure
    }
  }
}

export async function openLevel(folder: string, { onNotice }: EngineOptions): Promise<Engine> {
  const { databases, isIncomplete } = await openDatabases(folder, onNotice)
  return new LevelEngine(databases, isIncomplete)
}
