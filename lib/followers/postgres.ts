import { messageOf } from '../oai/errors.ts'
import { type Connection, TIME_LIMITS } from '../store/postgres/connection.ts'
import { sqlStateOf } from '../store/postgres/errors.ts'
import { Pool } from '../store/postgres/pool.ts'
import { parseUrl } from '../store/postgres/url.ts'
import { DamagedIndexError } from './follower.ts'

/** The SQLSTATE codes for a missing table or column, and for damaged data or indexes. */
const DAMAGE = ['42P01', '42703', 'XX001', 'XX002']

/** The tables of a derived index, in the store's database. */
export class PostgresTables {
  readonly #pool: Pool

  constructor(url: string, connections = 1) {
    this.#pool = new Pool(parseUrl(url), connections)
  }

  /** Throws `DamagedIndexError` if the tables are damaged or missing. */
  async transaction<Result>(work: (connection: Connection) => Promise<Result>, begin = 'BEGIN'): Promise<Result> {
    async function commit(connection: Connection) {
      await connection.query(begin)
      const result = await work(connection)
      await connection.query('COMMIT')
      return result
    }
    try {
      return await this.#pool.use((connection) => connection.rollingBack(() => commit(connection)), TIME_LIMITS.write)
    } catch (error) {
      throw DAMAGE.includes(sqlStateOf(error as Error) ?? '') ? new DamagedIndexError(messageOf(error)) : error
    }
  }

  close(): Promise<void> {
    return this.#pool.close()
  }
}
