import { isBulkKey, type KeyValue, type Range, type Reader, type Values } from '../engine.ts'
import { type Database, type DatabaseName, type Databases, readErrorOf } from './database.ts'

/** For so few keys, handing the read to a thread costs more than the read, and would queue it behind large ones. */
const MAX_SYNC_KEYS = { index: 10, bulk: 1 }

type Snapshots = Partial<Record<DatabaseName, ReturnType<Database['snapshot']>>>

const databaseOf = (key = ''): DatabaseName => (isBulkKey(key) ? 'bulk' : 'index')

export class LevelReader implements Reader {
  protected readonly databases: Databases
  readonly #snapshots: Snapshots

  constructor(databases: Databases, snapshots: Snapshots = {}) {
    this.databases = databases
    this.#snapshots = snapshots
  }

  async getMany(keys: string[]): Promise<(Buffer | undefined)[]> {
    const name = databaseOf(keys[0])
    const database = this.databases[name]
    const options = { snapshot: this.#snapshots[name], fillCache: name === 'index' }
    try {
      if (keys.length <= MAX_SYNC_KEYS[name]) return keys.map((key) => database.getSync(key, options))
      return await database.getMany(keys, options)
    } catch (error) {
      throw readErrorOf(error)
    }
  }

  async range({ from, to, limit, reverse }: Range): Promise<KeyValue[]> {
    const name = databaseOf(from)
    const options = { gte: from, lt: to, limit, reverse, snapshot: this.#snapshots[name], highWaterMarkBytes: 1 << 22 }
    try {
      return await this.databases[name].iterator(options).all()
    } catch (error) {
      throw readErrorOf(error)
    }
  }
}

/** A commit that is being written to the disk. */
export interface PendingWrite {
  values: Values
  written: Promise<void>
}

/** Reads as if a pending write had finished. Ranges and bulk values wait for it; other values do not. */
export function readerAfter({ values, written }: PendingWrite, reader: Reader): Reader {
  return {
    async getMany(keys) {
      if (databaseOf(keys[0]) === 'bulk') await written
      return (await reader.getMany(keys)).map((stored, index) => {
        const changed = values.get(keys[index] as string)
        if (changed === undefined) return stored
        return changed === null ? undefined : Buffer.from(changed)
      })
    },
    range: (range) => written.then(() => reader.range(range)),
  }
}
