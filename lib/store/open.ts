import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { copyEngine, UNFINISHED_COPY } from './copy.ts'
import { type Committer, type Engine, newChanges } from './engine.ts'
import { DocumentReader } from './layout/documents.ts'
import { FORMAT_VERSION, keys } from './layout/keys.ts'
import { ReadAhead } from './layout/read-ahead.ts'
import { LayoutSnapshot } from './layout/snapshot.ts'
import { LayoutTransaction, readClock } from './layout/transaction.ts'
import { type Lease, type Snapshot, type Store, StoreError, type Transaction } from './store.ts'

export const isPostgresUrl = (location: string): boolean => /^postgres(?:ql)?:\/\//.test(location)

/** Where the store is, given a postgres:// URL or a data folder. */
export const storeLocation = (place: string): string => (isPostgresUrl(place) ? place : join(place, 'store'))

/** `location` is a postgres:// URL or a folder. Only the driver that is needed gets loaded. */
async function openEngine(location: string): Promise<Engine> {
  if (isPostgresUrl(location)) return (await import('./postgres/engine.ts')).openPostgres(location)
  return (await import('./level/engine.ts')).openLevel(location)
}

async function write<Info, Result>(
  committer: Committer,
  work: (transaction: Transaction<Info>) => Promise<Result> | Result,
) {
  let result: Result | undefined
  await committer.commit(async (reader, time) => {
    const transaction = new LayoutTransaction<Info>(reader, await readClock(reader), time)
    result = await work(transaction)
    // Each of these steps takes milliseconds for a page of records, so waiting requests get a turn between them.
    await setImmediate()
    return setImmediate(await transaction.finish())
  })
  return result as Result
}

/** One layout on every engine, so that tokens, order and datestamps survive a move between them. */
class LayoutStore<Info> extends DocumentReader implements Store<Info> {
  readonly isShared: boolean
  readonly secret: string
  readonly #engine: Engine
  readonly #readAhead: ReadAhead

  constructor(engine: Engine, secret: string) {
    super(engine)
    this.isShared = engine.isShared
    this.secret = secret
    this.#engine = engine
    this.#readAhead = new ReadAhead(engine)
  }

  now(): Promise<number> {
    return this.#engine.now()
  }

  read<Result>(work: (snapshot: Snapshot<Info>) => Promise<Result>): Promise<Result> {
    return this.#engine.snapshot((reader) => work(new LayoutSnapshot<Info>(reader, this.#readAhead)))
  }

  write<Result>(work: (transaction: Transaction<Info>) => Promise<Result> | Result): Promise<Result> {
    return write(this.#engine, work)
  }

  async lease(name: string): Promise<Lease<Info> | undefined> {
    const lock = await this.#engine.lock(name)
    return lock && { write: (work) => write(lock, work), release: () => lock.release() }
  }

  async copyTo(location: string): Promise<number> {
    const target = await openEngine(location)
    return copyEngine(this.#engine, target).finally(() => target.close())
  }

  verify(): Promise<never> {
    return Promise.reject(new StoreError('unusable', 'a store of format 1 has no checksums to verify'))
  }

  compact(): Promise<void> {
    return this.#engine.compact()
  }

  async close(): Promise<void> {
    // Keeps the time, so that stamps after a restart follow every date given out even if the clock is set back.
    if (!this.isShared) await this.write(() => {}).catch(() => {})
    await this.#engine.close()
  }
}

async function secretOf(engine: Engine, mustExist = false): Promise<string> {
  const [format, secret] = (await engine.getMany([keys.format, keys.secret])).map((bytes) => bytes?.toString())
  if (format === UNFINISHED_COPY)
    throw new StoreError('unusable', 'this store is an unfinished copy; empty it and copy again')
  if (format !== undefined && Number(format) !== FORMAT_VERSION) {
    const message = `this store has format ${format}, and this version reads only format ${FORMAT_VERSION}; upgrade oai-relay`
    throw new StoreError('unusable', message)
  }
  if (secret) return secret
  if (mustExist) throw new StoreError('unusable', 'there is no store there')
  await engine.commit(async (reader) => {
    const [setByAnother] = await reader.getMany([keys.secret])
    const fresh = { [keys.format]: String(FORMAT_VERSION), [keys.secret]: randomBytes(32).toString('base64url') }
    return { ...newChanges(), values: new Map(setByAnother ? [] : Object.entries(fresh)) }
  })
  return secretOf(engine)
}

export interface OpenOptions {
  mustExist?: boolean
  /** Gets messages for the operator, such as the progress of an upgrade. */
  onNotice?: ((message: string) => void) | undefined
  /** If given, a database that is unavailable is tried again until this signal aborts. */
  waitUntil?: AbortSignal | undefined
}

export async function openStore<Info>(location: string, { mustExist = false }: OpenOptions = {}): Promise<Store<Info>> {
  const engine = await openEngine(location)
  try {
    return new LayoutStore<Info>(engine, await secretOf(engine, mustExist))
  } catch (error) {
    await engine.close()
    throw error
  }
}
