import pLimit from 'p-limit'
import type { CommitOptions, Engine, EngineOptions, IsIntact, Lock, Range, Reader, Work } from '../engine.ts'
import { leaseLostError } from '../errors.ts'
import { commitOn } from './commit.ts'
import { type Connection, TIME_LIMITS } from './connection.ts'
import { lockId, SELECT_NOW } from './locks.ts'
import { compactTable, inspectTable } from './maintenance.ts'
import { findValuesTable, migrate, VALUES_TABLE } from './migrations.ts'
import { Pool } from './pool.ts'
import { TableReader } from './table.ts'
import { parseUrl } from './url.ts'

/** Each lease has a connection of its own beside these, so that leases cannot starve requests. */
const POOL_SIZE = 10

/** Commits go through the connection that holds the advisory lock. If the lock is lost, so is the connection. */
class AdvisoryLock implements Lock {
  readonly #name: string
  readonly #connection: Connection
  readonly #pool: Pool
  readonly #oneAtATime = pLimit(1)
  #isHeld = true

  constructor(name: string, connection: Connection, pool: Pool) {
    this.#name = name
    this.#connection = connection
    this.#pool = pool
    connection.timeLimit = TIME_LIMITS.write
  }

  commit(work: Work, options?: CommitOptions): Promise<void> {
    return this.#oneAtATime(() =>
      this.#isHeld ? commitOn(this.#connection, work, options) : Promise.reject(leaseLostError(this.#name)),
    )
  }

  release(): Promise<void> {
    return this.#oneAtATime(async () => {
      if (!this.#isHeld) return
      this.#isHeld = false
      await this.#connection.query('SELECT pg_advisory_unlock_all()').catch((error) => this.#connection.drop(error))
      this.#pool.giveBack(this.#connection)
    })
  }
}

class PostgresEngine implements Engine {
  readonly isShared = true
  readonly #pool: Pool
  readonly #table: string
  /** Commits that wait for the writer lock must not use up the pool. */
  readonly #oneAtATime = pLimit(1)

  constructor(pool: Pool, table: string) {
    this.#pool = pool
    this.#table = table
  }

  getMany(keys: string[]) {
    return this.#pool.use((connection) => new TableReader(connection, this.#table).getMany(keys))
  }

  range(range: Range) {
    return this.#pool.use((connection) => new TableReader(connection, this.#table).range(range))
  }

  async now(): Promise<number> {
    return Number(await this.#pool.use((connection) => connection.value<string>(SELECT_NOW)))
  }

  snapshot<Result>(work: (reader: Reader) => Promise<Result>): Promise<Result> {
    return this.#pool.use((connection) =>
      connection.rollingBack(async () => {
        // A snapshot blocks no writer, and may be idle for long while its reader sends what it has read.
        await connection.query(
          'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL idle_in_transaction_session_timeout = 0',
        )
        const result = await work(new TableReader(connection, this.#table))
        await connection.query('COMMIT')
        return result
      }),
    )
  }

  commit(work: Work, options?: CommitOptions): Promise<void> {
    return this.#oneAtATime(() =>
      this.#pool.use((connection) => commitOn(connection, work, options), TIME_LIMITS.write),
    )
  }

  async lock(name: string): Promise<Lock | undefined> {
    const connection = await this.#pool.take()
    let lock: Lock | undefined
    try {
      if (await connection.value<boolean>(`SELECT pg_try_advisory_lock(${lockId("'lease ' || $1")})`, [name]))
        lock = new AdvisoryLock(name, connection, this.#pool)
      return lock
    } finally {
      if (!lock) this.#pool.giveBack(connection)
    }
  }

  inspect(isIntact: IsIntact, signal?: AbortSignal) {
    return inspectTable(this.#pool, isIntact, signal)
  }

  compact(): Promise<void> {
    return this.#pool.use(compactTable, TIME_LIMITS.maintenance)
  }

  close(): Promise<void> {
    return this.#pool.close()
  }
}

export async function openPostgres(url: string, { onNotice, keepsSchema }: EngineOptions): Promise<Engine> {
  const target = parseUrl(url)
  const pool = new Pool(target, POOL_SIZE)
  try {
    if (keepsSchema) return new PostgresEngine(pool, await pool.use(findValuesTable))
    await pool.use(migrate, TIME_LIMITS.write)
    if (target.ignoredParameters.length > 0)
      onNotice(`These parameters of the PostgreSQL URL are ignored: ${target.ignoredParameters.join(', ')}`)
    return new PostgresEngine(pool, VALUES_TABLE)
  } catch (error) {
    await pool.close()
    throw error
  }
}
