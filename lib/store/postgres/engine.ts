import pLimit from 'p-limit'
import pg from 'pg'
import type { Engine, Range, Reader, Work } from '../engine.ts'
import { StoreError } from '../store.ts'
import { migrate } from './migrations.ts'
import { Session, storeErrorOf } from './session.ts'

/** Advisory locks belong to the database, so the schema is part of their name. */
const lockId = (name: string) => `hashtextextended(current_schema() || ' oai-relay ' || ${name}, 0)`
const WRITER = lockId("'writer'")
const LAST_TIME = '(SELECT last_value FROM oai_relay_clock)'
const CLOCK = `greatest(floor(extract(epoch FROM clock_timestamp()))::bigint, ${LAST_TIME})`

// A writer holds the lock, then publishes its time in a sequence, which others see before it commits. So a reader
// that gets the lock may use the clock, and one that does not has a time that the writer's stamp cannot precede.
const BEGIN_WRITING = `BEGIN; SET LOCAL idle_in_transaction_session_timeout = '60s';
  SELECT pg_advisory_xact_lock(${WRITER}); SELECT setval('oai_relay_clock', ${CLOCK})`
const NOW = `SELECT CASE WHEN pg_try_advisory_xact_lock_shared(${WRITER}) THEN ${CLOCK}
  ELSE pg_sequence_last_value('oai_relay_clock') END`

/** The server notices within a minute that a lease's machine has gone, and frees its lock. */
const KEEP_ALIVE = 'SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3'

async function inTransaction<Result>(session: Session, begin: string, work: (first: unknown) => Promise<Result>) {
  try {
    const [[first] = []] = await session.query(begin)
    const result = await work(first)
    await session.query('COMMIT')
    return result
  } catch (error) {
    await session.query('ROLLBACK').catch(() => {})
    throw error
  }
}

const commitOn = (session: Session, work: Work) =>
  inTransaction(session, BEGIN_WRITING, async (time) => session.apply(await work(session, Number(time))))

function createPool(connectionString: string, max: number): pg.Pool {
  const options = {
    connectionTimeoutMillis: 5000,
    query_timeout: 120_000,
    keepAlive: true,
    application_name: 'oai-relay',
  }
  const pool = new pg.Pool({ connectionString, max, ...options })
  // A connection that breaks fails its next statement, and the pool replaces it. Unheard, the event would end the process.
  pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}))
  return pool
}

const connect = (pool: pg.Pool) => pool.connect().catch((error) => Promise.reject(storeErrorOf(error)))

class PostgresEngine implements Engine {
  readonly isShared = true
  readonly #pool: pg.Pool
  /** Leases keep their connections, so they must not be able to starve requests of theirs. */
  readonly #leasePool: pg.Pool

  readonly #oneAtATime = pLimit(1)

  constructor(url: string) {
    this.#pool = createPool(url, 10)
    this.#leasePool = createPool(url, 100)
  }

  migrate(): Promise<void> {
    return this.#withSession((session) => inTransaction(session, 'BEGIN', () => migrate(session)))
  }

  getMany(keys: string[]) {
    return this.#withSession((session) => session.getMany(keys))
  }

  range(range: Range) {
    return this.#withSession((session) => session.range(range))
  }

  async now(): Promise<number> {
    const [[time] = []] = await this.#withSession((session) => session.query<[string | null]>(NOW))
    return Number(time)
  }

  snapshot<Result>(work: (reader: Reader) => Promise<Result>): Promise<Result> {
    const begin = 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY'
    return this.#withSession((session) => inTransaction(session, begin, () => work(session)))
  }

  commit(work: Work): Promise<void> {
    return this.#oneAtATime(() => this.#withSession((session) => commitOn(session, work)))
  }

  /** Commits go through the connection that holds the lock: if the lock is gone, so is the connection. */
  async lock(name: string) {
    const client = await connect(this.#leasePool)
    const session = new Session(client)
    const oneAtATime = pLimit(1)
    let isHeld = false
    try {
      await session.query(KEEP_ALIVE)
      isHeld =
        (await session.query<[boolean]>(`SELECT pg_try_advisory_lock(${lockId("'lease ' || $1")})`, [name]))[0]?.[0] ===
        true
    } finally {
      if (!isHeld) client.release()
    }
    if (!isHeld) return undefined
    return {
      commit: (work: Work) =>
        oneAtATime(() =>
          isHeld
            ? commitOn(session, work)
            : Promise.reject(new StoreError('lease-lost', `the lease on ${name} was released`)),
        ),
      release: () =>
        oneAtATime(async () => {
          if (!isHeld) return
          isHeld = false
          client.release(
            await session.query('SELECT pg_advisory_unlock_all()').then(
              () => false,
              () => true,
            ),
          )
        }),
    }
  }

  async compact(): Promise<void> {
    await this.#withSession((session) => session.query('VACUUM FULL oai_relay_data'))
  }

  async close(): Promise<void> {
    await Promise.all([this.#pool.end(), this.#leasePool.end()])
  }

  async #withSession<Result>(work: (session: Session) => Promise<Result>): Promise<Result> {
    const client = await connect(this.#pool)
    let isBroken = false
    try {
      return await work(new Session(client))
    } catch (error) {
      isBroken = error instanceof StoreError
      throw error
    } finally {
      client.release(isBroken)
    }
  }
}

export async function openPostgres(url: string): Promise<Engine> {
  const engine = new PostgresEngine(url)
  try {
    await engine.migrate()
    return engine
  } catch (error) {
    await engine.close()
    throw error
  }
}
