import pg from 'pg'
import { messageOf } from '../oai/errors.ts'
import { DamagedIndexError } from './follower.ts'

/** The SQLSTATE codes for a missing table or column, and for damaged data or indexes. */
const DAMAGE = ['42P01', '42703', 'XX001', 'XX002']

/** One connection to the tables of a derived index, in the store's database. It reconnects after a failure. */
export class PostgresTables {
  readonly #url: string
  #client: pg.Client | undefined

  constructor(url: string) {
    this.#url = url
  }

  /** Without `values`, the text may hold several statements. */
  async rows<Row extends unknown[]>(text: string, values?: unknown[]): Promise<Row[]> {
    if (!this.#client) throw new Error('statements must run inside a transaction')
    return (await this.#client.query<Row>({ text, values, rowMode: 'array' })).rows
  }

  /** One at a time. Throws `DamagedIndexError` if the tables are damaged or missing. */
  async transaction<Result>(work: () => Promise<Result>, begin = 'BEGIN'): Promise<Result> {
    try {
      await this.#begin(begin)
      const result = await work()
      await this.rows('COMMIT')
      return result
    } catch (error) {
      await this.close()
      throw DAMAGE.includes((error as pg.DatabaseError).code ?? '') ? new DamagedIndexError(messageOf(error)) : error
    }
  }

  async close(): Promise<void> {
    const client = this.#client
    this.#client = undefined
    await client?.end().catch(() => {})
  }

  async #begin(statement: string): Promise<void> {
    try {
      if (this.#client) return void (await this.rows(statement))
    } catch {
      // The server has ended the connection since its last use.
      await this.close()
    }
    const options = { connectionTimeoutMillis: 5000, query_timeout: 120_000, keepAlive: true }
    this.#client = new pg.Client({ connectionString: this.#url, application_name: 'oai-relay index', ...options })
    await this.#client.on('error', () => {}).connect()
    await this.rows(statement)
  }
}
