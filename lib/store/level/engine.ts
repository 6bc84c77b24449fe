import { join } from 'node:path'
import pLimit from 'p-limit'
import { currentTime } from '../../oai/dates.ts'
import { messageOf } from '../../oai/errors.ts'
import type { Changes, Engine, Reader, Work } from '../engine.ts'
import { StoreError } from '../store.ts'
import { batchOf, openDatabase } from './database.ts'
import { LevelReader, readerAfter, type Writing } from './reader.ts'

/** LevelDB admits one process, so the clock and the locks can live in memory. */
class LevelEngine extends LevelReader implements Engine {
  readonly isShared = false
  readonly #oneAtATime = pLimit(1)
  readonly #locks = new Set<string>()
  /** The commits under way, oldest first. */
  readonly #underWay = new Set<{ time: number }>()
  #latest = 0
  #writing: Writing | undefined
  #failure: StoreError | undefined

  async now(): Promise<number> {
    const [oldest] = this.#underWay
    return oldest?.time ?? this.#tick()
  }

  async snapshot<Result>(work: (reader: Reader) => Promise<Result>): Promise<Result> {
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
    let writing: Writing | undefined
    try {
      await this.#oneAtATime(async () => {
        if (this.#failure) throw this.#failure
        commit.time = this.#tick()
        this.#underWay.add(commit)
        const earlier = this.#writing
        const changes = await work(earlier ? readerAfter(earlier, this) : this, commit.time)
        await earlier?.written
        writing = { values: changes.values, written: this.#write(changes) }
        this.#writing = writing
        changes.onAccepted?.()
      })
      await writing?.written
    } finally {
      this.#underWay.delete(commit)
      if (this.#writing === writing) this.#writing = undefined
    }
  }

  async lock(name: string) {
    if (this.#locks.has(name)) return undefined
    this.#locks.add(name)
    let isHeld = true
    return {
      commit: (work: Work) =>
        isHeld ? this.commit(work) : Promise.reject(new StoreError('lease-lost', `the lease on ${name} was released`)),
      release: async () => {
        if (isHeld) this.#locks.delete(name)
        isHeld = false
      },
    }
  }

  async compact(): Promise<void> {
    for (const database of Object.values(this.databases)) await database.compactRange('', '~')
  }

  close(): Promise<void> {
    return this.#oneAtATime(async () => {
      await this.#writing?.written.catch(() => {})
      // The index is the lock that other processes wait for, so it is given up last.
      await this.databases.bulk.close().finally(() => this.databases.index.close())
    })
  }

  #tick(): number {
    this.#latest = Math.max(this.#latest, currentTime())
    return this.#latest
  }

  /** The index batch is the commit. Before it, new bulk values are out of reach; after it, the old ones are. */
  async #write({ values, addedBulk, shrunkBulk }: Changes): Promise<void> {
    const { index, bulk } = this.databases
    try {
      const added = addedBulk.size > 0 && batchOf(bulk, addedBulk).write({ sync: true })
      const batch = batchOf(index, values)
      await added
      await batch.write({ sync: true })
      if (shrunkBulk.size > 0) await batchOf(bulk, shrunkBulk).write()
    } catch (error) {
      // After a torn write, LevelDB may drop later ones when it next opens its log. So there are no later ones.
      const message = `cannot write to the store (${messageOf(error)}); mend that, then restart`
      this.#failure = new StoreError('write-failed', message, error)
      throw this.#failure
    }
  }
}

export async function openLevel(folder: string): Promise<Engine> {
  const index = await openDatabase(join(folder, 'index'), { writeBufferSize: 32 << 20, cacheSize: 16 << 20 })
  const bulk = await openDatabase(join(folder, 'bulk'), { writeBufferSize: 16 << 20, cacheSize: 1 << 20 }).catch(
    async (error) => {
      await index.close()
      throw error
    },
  )
  return new LevelEngine({ index, bulk })
}
