import { isBulkKey, type KeyValue, type Range, type Reader, type Values } from '../engine.ts'
import { byteaArray, copyValues, type Statement } from './binary.ts'
import type { Connection } from './connection.ts'
import { VALUES_TABLE } from './migrations.ts'

/** Reads the table of keys and values through one connection. */
export class TableReader implements Reader {
  readonly #connection: Connection
  readonly #table: string

  constructor(connection: Connection, table = VALUES_TABLE) {
    this.#connection = connection
    this.#table = table
  }

  async getMany(keys: string[]): Promise<(Buffer | undefined)[]> {
    if (isBulkKey(keys[0] ?? '')) return this.#connection.run((client) => copyValues(client, this.#table, keys))
    // Only the keys that exist come back. In a first harvest, that is none of a page's items.
    const rows = await this.#connection.query<[number, string]>(
      `SELECT position::int, encode(value, 'base64')
       FROM unnest($1::bytea[]) WITH ORDINALITY AS given (wanted, position),
         LATERAL (SELECT value FROM ${this.#table} WHERE key = wanted LIMIT 1) AS found`,
      [byteaArray(keys)],
    )
    const values = new Array<Buffer | undefined>(keys.length).fill(undefined)
    for (const [position, value] of rows) values[position - 1] = Buffer.from(value, 'base64')
    return values
  }

  async range({ from, to, limit, reverse }: Range): Promise<KeyValue[]> {
    const rows = await this.#connection.query<[Buffer, Buffer]>(
      `SELECT key, value FROM ${this.#table} WHERE key >= $1 AND key < $2 ORDER BY key ${reverse ? 'DESC' : 'ASC'} LIMIT $3`,
      [Buffer.from(from), Buffer.from(to), Number.isFinite(limit) ? limit : null],
    )
    return rows.map(([key, value]) => [key.toString(), value])
  }
}

export const deleteKeys = (keys: (Buffer | string)[]): Statement => ({
  text: `DELETE FROM ${VALUES_TABLE} WHERE key = ANY($1::bytea[])`,
  values: [byteaArray(keys)],
})

/** The statements that write these changes. No key may occur twice. */
export function statementsFor(...changes: Values[]): Statement[] {
  const keys: string[] = []
  const values: (Buffer | string)[] = []
  const deleted: string[] = []
  for (const [key, value] of changes.flatMap((it) => [...it])) {
    if (value === null) deleted.push(key)
    else {
      keys.push(key)
      values.push(value)
    }
  }
  const statements = deleted.length > 0 ? [deleteKeys(deleted)] : []
  if (keys.length === 0) return statements
  const text = `INSERT INTO ${VALUES_TABLE} SELECT * FROM unnest($1::bytea[], $2::bytea[])
    ON CONFLICT (key) DO UPDATE SET value = excluded.value`
  return [...statements, { text, values: [byteaArray(keys), byteaArray(values)] }]
}
