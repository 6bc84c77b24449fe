import type { Socket } from 'node:net'
import pLimit from 'p-limit'
import pg from 'pg'
import { messageOf } from '../../oai/errors.ts'
import { StoreError } from '../store.ts'
import { isTlsRefused, SilenceError, storeErrorOf } from './errors.ts'
import { watchForSilence } from './silence.ts'
import type { Target } from './url.ts'

/** How long a statement may run without sending a byte, even if the server is working on it. */
export const TIME_LIMITS = { request: 8, write: 120, maintenance: Number.POSITIVE_INFINITY }

/** The database's defaults must not abort commits or end leases. Older servers lack some of these settings. */
const SETTINGS = {
  default_transaction_isolation: 'read committed',
  idle_session_timeout: '0',
  statement_timeout: '0',
  transaction_timeout: '0',
  lock_timeout: '0',
  idle_in_transaction_session_timeout: '60s',
  // With these, the server notices within a minute that a machine has gone, and frees its locks.
  tcp_keepalives_idle: '30',
  tcp_keepalives_interval: '10',
  tcp_keepalives_count: '3',
}

/** Identifies a server process. The process id alone could have been reused. */
export const BACKEND_ID = "pid || ' ' || extract(epoch FROM backend_start)"

const SET_UP = `SELECT set_config(name, value, false) FROM json_each_text('${JSON.stringify(SETTINGS)}') AS wanted (name, value)
    WHERE current_setting(name, true) IS NOT NULL;
  SELECT ${BACKEND_ID} FROM pg_stat_get_activity(pg_backend_pid())`

export interface Watchdog {
  /** Whether the server is working on a statement of that backend. */
  isBusy(backend: string): Promise<boolean>
  /** The connection has been dropped, and its backend may still hold locks. */
  onSilence(backend: string, error: SilenceError): void
}

async function connectClient({ attempts }: Target): Promise<pg.Client> {
  let failure: unknown
  for (const config of attempts) {
    const client = new pg.Client(config)
    // A connection that breaks fails its next statement. Without a listener, the event would end the process.
    client.on('error', () => {})
    try {
      await client.connect()
      return client
    } catch (error) {
      client.connection.stream.destroy()
      if (messageOf(error) === 'timeout expired') throw new SilenceError((config.connectionTimeoutMillis ?? 0) / 1000)
      if (!failure || isTlsRefused(failure)) failure = error
    }
  }
  throw storeErrorOf(failure)
}

/** One connection. It runs one statement at a time, and drops itself when the server goes silent. */
export class Connection {
  /** In seconds. See `TIME_LIMITS`. */
  timeLimit = TIME_LIMITS.request
  readonly #client: pg.Client
  readonly #watchdog: Watchdog | undefined
  readonly #oneAtATime = pLimit(1)
  #backend: string | undefined
  #failure: StoreError | undefined

  private constructor(client: pg.Client, watchdog: Watchdog | undefined) {
    this.#client = client
    this.#watchdog = watchdog
    client.on('error', (error) =>
      this.drop(new StoreError('unavailable', `PostgreSQL is unavailable: ${error.message}`, error)),
    )
  }

  /** Without a watchdog, any statement that stays quiet counts as silence. */
  static async open(target: Target, watchdog?: Watchdog): Promise<Connection> {
    const connection = new Connection(await connectClient(target), watchdog)
    try {
      connection.#backend = await connection.value<string>(SET_UP)
      return connection
    } catch (error) {
      connection.close()
      throw error
    }
  }

  get isBroken(): boolean {
    return this.#failure !== undefined
  }

  /** Returns the rows of the last statement in `text`. */
  async query<Row extends unknown[]>(text: string, values?: unknown[]): Promise<Row[]> {
    const result = await this.run((client) => client.query<Row>({ text, values, rowMode: 'array' }))
    return [result].flat().at(-1)?.rows ?? []
  }

  /** Returns the first column of the first row. */
  async value<Value>(text: string, values?: unknown[]): Promise<Value | undefined> {
    const [[first] = []] = await this.query<[Value]>(text, values)
    return first
  }

  run<Result>(statement: (client: pg.Client) => Promise<Result>): Promise<Result> {
    return this.#oneAtATime(async () => {
      if (this.#failure) throw this.#failure
      const stopWatching = watchForSilence(this.#socket, {
        timeLimit: this.timeLimit,
        isBusy: async () => this.#backend !== undefined && (await this.#watchdog?.isBusy(this.#backend)) === true,
        onSilence: (seconds) => this.#dropAsSilent(seconds),
      })
      try {
        return await statement(this.#client)
      } catch (error) {
        const failure = this.#failure ?? storeErrorOf(error)
        if ((error as pg.DatabaseError).severity === 'FATAL') this.drop(failure)
        throw failure
      } finally {
        stopWatching()
      }
    })
  }

  /** Runs `work`, which must end the transaction that it begins. If it fails, the transaction is rolled back. */
  async rollingBack<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await work()
    } catch (error) {
      await this.query('ROLLBACK').catch((failure) => this.drop(failure))
      throw error
    }
  }

  /** Closes the socket without sending anything. Running and later statements fail with `error`. */
  drop(error: StoreError): void {
    this.#failure ??= error
    this.#socket.destroy()
  }

  /** Does not wait for the server, which may be silent. */
  close(): void {
    if (this.#failure) return
    this.#failure = new StoreError('unavailable', 'the connection to PostgreSQL has been closed')
    this.#client.end().catch(() => {})
    this.#socket.destroySoon()
  }

  get #socket(): Socket {
    return this.#client.connection.stream as Socket
  }

  #dropAsSilent(seconds: number): void {
    const error = new SilenceError(Math.round(seconds))
    this.drop(error)
    if (this.#backend !== undefined) this.#watchdog?.onSilence(this.#backend, error)
  }
}
