import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../oai/errors.ts'
import { copyEngine } from './copy.ts'
import { type Engine, type EngineOptions, newChanges } from './engine.ts'
import { isDamage } from './errors.ts'
import { DocumentReader } from './layout/documents.ts'
import { FORMAT_VERSION, keys } from './layout/keys.ts'
import { ReadAhead } from './layout/read-ahead.ts'
import { LayoutSnapshot } from './layout/snapshot.ts'
import { PackReservation } from './layout/staging.ts'
import { checkedReader } from './layout/values.ts'
import { LayoutWriter } from './layout/writer.ts'
import {
  type Lease,
  type Snapshot,
  type Store,
  StoreError,
  type Verification,
  type VerifyOptions,
  type Writer,
} from './store.ts'
import { readFormat, upgradeBodies, upgradeIndex } from './upgrade.ts'

const RETRY_MS = 1000
const UPGRADE_RETRY_MS = 60_000

export interface OpenOptions {
  /** Gets messages for the operator, such as the progress of an upgrade. */
  onNotice?: ((message: string) => void) | undefined
  /** If given, a database that is unavailable is tried again until this signal aborts. */
  waitUntil?: AbortSignal | undefined
}

const ignore = () => {}

export const isPostgresUrl = (location: string): boolean => /^postgres(?:ql)?:\/\//.test(location)

/** Where the store is, given a postgres:// URL or a data folder. */
export const storeLocation = (urlOrDataDir: string): string =>
  isPostgresUrl(urlOrDataDir) ? urlOrDataDir : join(urlOrDataDir, 'store')

/** The postgres:// URL or the data folder that a configuration names. */
export const configuredStore = ({ store, dataDir }: { store: string; dataDir: string }): string =>
  store === 'level' ? dataDir : store

/** `location` is a postgres:// URL or a folder. Only the driver that is needed gets loaded. */
async function openEngine(location: string, options: EngineOptions): Promise<Engine> {
  if (isPostgresUrl(location)) return (await import('./postgres/engine.ts')).openPostgres(location, options)
  return (await import('./level/engine.ts')).openLevel(location, options)
}

async function copyToLocation(source: Engine, location: string): Promise<number> {
  const target = await openEngine(location, { onNotice: ignore })
  return copyEngine(source, target).finally(() => target.close())
}

const verifyEngine = async (engine: Engine, options: VerifyOptions) =>
  (await import('./verify/verify.ts')).verify(engine, options)

/** One layout on every engine, so that tokens, order and datestamps survive a move between them. */
class LayoutStore<Info> extends DocumentReader implements Store<Info> {
  readonly isShared: boolean
  readonly secret: string
  readonly write: Writer<Info>['write']
  readonly #engine: Engine
  readonly #readAhead: ReadAhead
  readonly #reservation: PackReservation
  readonly #closing = new AbortController()
  readonly #upgrading: Promise<void>
  #hasGivenTime = false

  constructor(engine: Engine, secret: string, onNotice: EngineOptions['onNotice']) {
    super(checkedReader(engine))
    this.isShared = engine.isShared
    this.secret = secret
    this.#engine = engine
    this.#readAhead = new ReadAhead(this.reader)
    this.#reservation = new PackReservation(engine)
    this.write = new LayoutWriter<Info>(engine, engine, this.#reservation).write
    this.#upgrading = this.#upgradeInBackground(onNotice)
  }

  now(): Promise<number> {
    this.#hasGivenTime = true
    return this.#engine.now()
  }

  read<Result>(work: (snapshot: Snapshot<Info>) => Promise<Result>): Promise<Result> {
    return this.#engine.snapshot((reader) => work(new LayoutSnapshot<Info>(checkedReader(reader), this.#readAhead)))
  }

  async lease(name: string): Promise<Lease<Info> | undefined> {
    const lock = await this.#engine.lock(name)
    if (!lock) return undefined
    const writer = new LayoutWriter<Info>(this.#engine, lock, this.#reservation)
    return { write: writer.write, release: () => writer.afterWrites(() => lock.release()) }
  }

  copyTo(location: string): Promise<number> {
    return copyToLocation(this.#engine, location)
  }

  verify(options: VerifyOptions): Promise<Verification> {
    return verifyEngine(this.#engine, options)
  }

  async compact(): Promise<void> {
    await (await import('./layout/prune-links.ts')).pruneLinks(this.#engine)
    await this.#engine.compact()
  }

  async close(): Promise<void> {
    this.#closing.abort()
    await this.#upgrading
    // Saves the time, so that stamps after a restart follow every date given out even if the clock is set back.
    if (this.#hasGivenTime && !this.isShared) await this.write(ignore).catch(ignore)
    await this.#engine.close()
  }

  async #upgradeInBackground(onNotice: EngineOptions['onNotice']): Promise<void> {
    const { signal } = this.#closing
    while (!signal.aborted) {
      try {
        return await upgradeBodies(this.#engine, onNotice, signal)
      } catch (error) {
        if (!signal.aborted) onNotice(`The upgrade of record bodies will be tried again: ${messageOf(error)}`)
        await sleep(UPGRADE_RETRY_MS, undefined, { signal, ref: false }).catch(ignore)
      }
    }
  }
}

/** Returns the store's secret, and initializes a store that is empty. */
async function initialize(engine: Engine): Promise<string> {
  const [stored] = await engine.getMany([keys.secret])
  if (stored) return stored.toString()
  await engine.commit(async (reader) => {
    const [setByAnother] = await reader.getMany([keys.secret])
    const fresh = { [keys.format]: String(FORMAT_VERSION), [keys.secret]: randomBytes(32).toString('base64url') }
    return newChanges(new Map(setByAnother ? [] : Object.entries(fresh)))
  })
  return initialize(engine)
}

async function openOnce<Info>(location: string, onNotice: EngineOptions['onNotice']): Promise<Store<Info>> {
  const engine = await openEngine(location, { onNotice })
  try {
    await upgradeIndex(engine, onNotice)
    return new LayoutStore<Info>(engine, await initialize(engine), onNotice)
  } catch (error) {
    await engine.close()
    throw error
  }
}

/** Opens a store, and creates or upgrades it if necessary. */
export async function openStore<Info>(location: string, options: OpenOptions = {}): Promise<Store<Info>> {
  const { onNotice = ignore, waitUntil } = options
  let lastCause: string | undefined
  for (;;) {
    try {
      return await openOnce<Info>(location, onNotice)
    } catch (error) {
      if (!waitUntil || !(error instanceof StoreError) || error.code !== 'unavailable') throw error
      if (error.message !== lastCause) onNotice(`Waiting for the database. ${error.message}`)
      lastCause = error.message
      await sleep(RETRY_MS, undefined, { signal: waitUntil })
    }
  }
}

/** Copies a store without upgrading it, so that a backup before an upgrade leaves it usable by the old version. */
export async function copyStore(from: string, to: string): Promise<number> {
  const source = await openEngine(from, { onNotice: ignore, keepsSchema: true })
  try {
    if ((await readFormat(source)) === undefined) throw new StoreError('unusable', 'there is no store to copy from')
    return await copyToLocation(source, to)
  } finally {
    await source.close()
  }
}

/** `Store.verify` for a store that is too damaged to open. */
export async function verifyStore(location: string, options: VerifyOptions): Promise<Verification> {
  const engine = await openEngine(location, { onNotice: ignore })
  try {
    await upgradeIndex(engine, ignore).catch((error) => {
      if (!isDamage(error)) throw error
    })
    return await verifyEngine(engine, options)
  } finally {
    await engine.close()
  }
}
