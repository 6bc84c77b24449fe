import pLimit, { type LimitFunction } from 'p-limit'
import { StoreError } from '../store.ts'
import { BACKEND_ID, Connection, TIME_LIMITS, type Watchdog } from './connection.ts'
import { SilenceError, sqlStateOf } from './errors.ts'
import type { Target } from './url.ts'

const IDLE_MS = 10_000
const MAX_WAIT_MS = 5000
/** After a silence, requests fail at once for this long. Otherwise each queued one would wait for its own timeout. */
const FAIL_FAST_MS = 1000
const TOO_MANY_CONNECTIONS = '53300'

/** A backend that waits for its client is not busy: its bytes, or ours, are being lost. */
const IS_BUSY = `SELECT state <> ALL ('{idle, idle in transaction, idle in transaction (aborted)}')
    AND wait_event_type IS DISTINCT FROM 'Client'
  FROM pg_stat_activity WHERE ${BACKEND_ID} = $1`
const TERMINATE = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE ${BACKEND_ID} = ANY($1)`

/** Connections to one database. The driver's own pool can neither fall back from TLS nor react to silence. */
export class Pool implements Watchdog {
  readonly #target: Target
  readonly #limit: LimitFunction
  readonly #idle = new Map<Connection, NodeJS.Timeout>()
  readonly #running = new Set<Promise<unknown>>()
  /** Backends of dropped connections. The server may not have noticed, and they may hold leases or the writer lock. */
  readonly #abandoned = new Set<string>()
  #silence: { error: SilenceError; until: number } | undefined
  #isClosed = false

  constructor(target: Target, size: number) {
    this.#target = target
    this.#limit = pLimit(size)
  }

  /** Lends a connection. `work` must leave no transaction open. */
  use<Result>(work: (connection: Connection) => Promise<Result>, timeLimit = TIME_LIMITS.request): Promise<Result> {
    return new Promise((resolve, reject) => {
      let hasGivenUp = false
      const waiting = setTimeout(() => {
        hasGivenUp = true
        reject(new StoreError('unavailable', 'PostgreSQL is unavailable: all connections are busy'))
      }, MAX_WAIT_MS)
      const running = this.#limit(async () => {
        clearTimeout(waiting)
        if (!hasGivenUp) await this.#lend(work, timeLimit).then(resolve, reject)
        this.#running.delete(running)
      })
      this.#running.add(running)
    })
  }

  /** Takes a connection outside the pool's size limit, until `giveBack`. */
  async take(): Promise<Connection> {
    if (this.#isClosed) throw new StoreError('unavailable', 'the store has been closed')
    if (this.#silence && performance.now() < this.#silence.until) throw this.#silence.error
    // The most recently used comes first, so that the others can expire.
    for (const connection of [...this.#idle.keys()].reverse()) {
      this.#removeIdle(connection)
      if (!connection.isBroken) return connection
    }
    try {
      const connection = await Connection.open(this.#target, this)
      await this.#terminateAbandoned(connection)
      return connection
    } catch (error) {
      if (error instanceof SilenceError) this.#failFast(error)
      throw error
    }
  }

  giveBack(connection: Connection): void {
    connection.timeLimit = TIME_LIMITS.request
    const expire = () => {
      this.#removeIdle(connection)
      connection.close()
    }
    if (connection.isBroken || this.#isClosed) connection.close()
    else this.#idle.set(connection, setTimeout(expire, IDLE_MS).unref())
  }

  async isBusy(backend: string): Promise<boolean> {
    let probe: Connection | undefined
    try {
      probe = await Connection.open(this.#target)
      return (await probe.value<boolean>(IS_BUSY, [backend])) === true
    } catch (error) {
      return sqlStateOf(error as Error) === TOO_MANY_CONNECTIONS
    } finally {
      probe?.close()
    }
  }

  onSilence(backend: string, error: SilenceError): void {
    this.#abandoned.add(backend)
    this.#failFast(error)
    // Whatever cut this connection has probably cut the idle ones too.
    for (const connection of this.#idle.keys()) {
      this.#removeIdle(connection)
      connection.drop(error)
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#running)
    this.#isClosed = true
    for (const connection of this.#idle.keys()) {
      this.#removeIdle(connection)
      connection.close()
    }
  }

  async #lend<Result>(work: (connection: Connection) => Promise<Result>, timeLimit: number): Promise<Result> {
    const connection = await this.take()
    connection.timeLimit = timeLimit
    try {
      return await work(connection)
    } finally {
      this.giveBack(connection)
    }
  }

  #failFast(error: SilenceError): void {
    this.#silence = { error, until: performance.now() + FAIL_FAST_MS }
  }

  #removeIdle(connection: Connection): void {
    clearTimeout(this.#idle.get(connection))
    this.#idle.delete(connection)
  }

  async #terminateAbandoned(connection: Connection): Promise<void> {
    const backends = [...this.#abandoned]
    if (backends.length === 0) return
    // If the server forbids this, its own timeouts end them.
    await connection.query(TERMINATE, [backends]).catch((error) => connection.isBroken && Promise.reject(error))
    for (const backend of backends) this.#abandoned.delete(backend)
  }
}
