import pg from 'pg'

const BYTEA = 17
/** The signature, the flags, and the length of an extension that is empty. */
const COPY_HEADER = 19

/** An array in PostgreSQL's binary format, which avoids writing every byte as hex. */
export function byteaArray(values: (Buffer | string)[]): Buffer {
  const bytes = Buffer.allocUnsafe(values.reduce((size, value) => size + 4 + Buffer.byteLength(value), 20))
  let at = 0
  const header = { dimensions: 1, hasNulls: 0, type: BYTEA, length: values.length, lowerBound: 1 }
  for (const field of Object.values(header)) at = bytes.writeInt32BE(field, at)
  for (const value of values) {
    const length = typeof value === 'string' ? bytes.write(value, at + 4) : value.copy(bytes, at + 4)
    at = bytes.writeInt32BE(length, at) + length
  }
  return bytes
}

/** For statements that take no parameters. In hex, a key cannot be read as SQL. */
export const byteaLiteral = (key: string): string => `decode('${Buffer.from(key).toString('hex')}', 'hex')`

/** Reads the rows of a binary COPY of two columns without nulls. The server sends each row as one message. */
class CopyOfPairs extends pg.Query {
  readonly pairs = new Map<string, Buffer>()
  #isFirst = true

  handleCopyData({ chunk }: { chunk: Buffer }): void {
    const row = this.#isFirst ? chunk.subarray(COPY_HEADER) : chunk
    this.#isFirst = false
    if (row.readInt16BE(0) < 0) return
    const keyEnd = 6 + row.readInt32BE(2)
    // pg reuses the chunk's memory.
    this.pairs.set(row.toString('utf8', 6, keyEnd), Buffer.from(row.subarray(keyEnd + 4)))
  }
}

/** pg reads ordinary results only as text, which for large values costs more than all the rest of a page. */
export function copyValues(client: pg.Client, table: string, keys: string[]): Promise<(Buffer | undefined)[]> {
  const wanted = keys.map(byteaLiteral).join()
  const text = `COPY (SELECT key, value FROM ${table} WHERE key IN (${wanted})) TO STDOUT (FORMAT binary)`
  return new Promise((resolve, reject) => {
    const copy = new CopyOfPairs(text, (error) =>
      error ? reject(error) : resolve(keys.map((key) => copy.pairs.get(key))),
    )
    client.query(copy)
  })
}

export interface Statement {
  text: string
  values: Buffer[]
}

/** Sends statements in one round trip, and returns the last value that they select. An error skips the rest. */
export function sendTogether(client: pg.Client, statements: readonly Statement[]): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    let selected: string | undefined
    const batch = {
      submit(connection: pg.Connection) {
        connection.stream.cork()
        for (const { text, values } of statements) {
          connection.parse({ name: '', text, types: [] }, true)
          connection.bind({ values }, true)
          connection.execute({}, true)
        }
        connection.sync()
        connection.stream.uncork()
      },
      handleDataRow({ fields }: { fields: string[] }) {
        selected = fields[0]
      },
      handleCommandComplete() {},
      handleError: reject,
      handleReadyForQuery: () => resolve(selected),
    }
    client.query(batch)
  })
}
