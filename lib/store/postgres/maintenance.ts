import type { Inspection, IsIntact } from '../engine.ts'
import { isDamage } from '../errors.ts'
import type { StoreError } from '../store.ts'
import { byteaArray, sendTogether } from './binary.ts'
import { commitOn } from './commit.ts'
import { type Connection, TIME_LIMITS } from './connection.ts'
import { sqlStateOf } from './errors.ts'
import { VALUES_TABLE } from './migrations.ts'
import type { Pool } from './pool.ts'
import { deleteKeys, TableReader } from './table.ts'

const BATCH = { values: 2000, bytes: 8_000_000 }
const LOCK_NOT_AVAILABLE = '55P03'

/** Keys are bytes here, since a damaged one may not be UTF-8. */
async function nextKeys(connection: Connection, after: Buffer): Promise<Buffer[]> {
  const rows = await connection.query<[Buffer]>(
    `SELECT key FROM (
       SELECT key, sum(size) OVER (ORDER BY key) - size AS bytes_before
       FROM (SELECT key, pg_column_size(value) AS size FROM ${VALUES_TABLE} WHERE key > $1 ORDER BY key LIMIT $2) AS sizes
     ) AS sums WHERE bytes_before < $3 ORDER BY key`,
    [after, BATCH.values, BATCH.bytes],
  )
  return rows.flat()
}

/** PostgreSQL fails a whole statement for one value that it cannot decompress, so such a batch is halved. */
async function findDamaged(connection: Connection, keys: Buffer[], isIntact: IsIntact): Promise<Buffer[]> {
  try {
    const rows = await connection.query<[Buffer, string]>(
      `SELECT key, encode(value, 'base64') FROM ${VALUES_TABLE} WHERE key = ANY($1::bytea[])`,
      [byteaArray(keys)],
    )
    return rows.filter(([key, value]) => !isIntact(key.toString(), Buffer.from(value, 'base64'))).map(([key]) => key)
  } catch (error) {
    if (!isDamage(error)) throw error
    if (keys.length === 1) return keys
    const middle = keys.length >> 1
    const first = await findDamaged(connection, keys.slice(0, middle), isIntact)
    return [...first, ...(await findDamaged(connection, keys.slice(middle), isIntact))]
  }
}

export async function inspectTable(pool: Pool, isIntact: IsIntact, signal?: AbortSignal): Promise<Inspection> {
  const use = <Result>(work: (connection: Connection) => Promise<Result>) => pool.use(work, TIME_LIMITS.maintenance)
  const damaged: Buffer[] = []
  let checked = 0
  await use(async (connection) => {
    for (let after: Buffer | undefined = Buffer.alloc(0); after; ) {
      signal?.throwIfAborted()
      const keys = await nextKeys(connection, after)
      damaged.push(...(await findDamaged(connection, keys, isIntact)))
      checked += keys.length
      after = keys.at(-1)
    }
  })
  return {
    checked,
    corrected: 0,
    damagedKeys: damaged.map(String),
    readErrors: 0,
    repair: (work) =>
      use(async (connection) => {
        await commitOn(connection, async (_, time) => {
          // A transaction may have replaced some of them since.
          const stillDamaged: Buffer[] = []
          for (const key of damaged) {
            await connection.query('SAVEPOINT checking')
            stillDamaged.push(...(await findDamaged(connection, [key], isIntact)))
            await connection.query('ROLLBACK TO checking; RELEASE checking')
          }
          await connection.run((client) => sendTogether(client, [deleteKeys(stillDamaged)]))
          return work(new TableReader(connection), time)
        })
      }),
  }
}

/** VACUUM FULL blocks all reads while it copies the table, so it is used only when most of the table is free space. */
export async function compactTable(connection: Connection): Promise<void> {
  // A row takes about 80 bytes beside its value and its key, which is in the index too.
  const isMostlyFree = await connection.value<boolean>(
    `SELECT coalesce(sum(pg_column_size(value) + 2 * pg_column_size(key) + 80), 0) * 2 < pg_total_relation_size('${VALUES_TABLE}')
     FROM ${VALUES_TABLE}`,
  )
  // While it waits for a long reader such as pg_dump, all other reads would wait behind it.
  await connection.query("SET lock_timeout = '2s'")
  try {
    await connection.query(`VACUUM (FULL ${isMostlyFree}) ${VALUES_TABLE}`)
  } catch (error) {
    if (sqlStateOf(error as StoreError) !== LOCK_NOT_AVAILABLE) throw error
    await connection.query(`VACUUM (SKIP_LOCKED) ${VALUES_TABLE}`)
  } finally {
    await connection.query('SET lock_timeout = 0')
  }
}
