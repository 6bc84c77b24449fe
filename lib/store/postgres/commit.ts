import { channel } from 'node:diagnostics_channel'
import type { CommitOptions, Reader, Work } from '../engine.ts'
import { byteaLiteral, type Statement, sendTogether } from './binary.ts'
import type { Connection } from './connection.ts'
import { LOCK_FOR_WRITING } from './locks.ts'
import { VALUES_TABLE } from './migrations.ts'
import { statementsFor, TableReader } from './table.ts'

/** Publishes `{ milliseconds }` after each commit: how long it held the writer lock, by the server's clock. */
const lockTimes = channel('oai-relay:writer-lock')

const SERVER_MILLISECONDS = 'extract(epoch FROM clock_timestamp())::float8 * 1000'
const BEGIN = 'BEGIN ISOLATION LEVEL READ COMMITTED'

const plain = (text: string): Statement => ({ text, values: [] })

/** Answers a read of just `key` without a round trip. */
const readerKnowing = (key: string, value: Buffer | undefined, reader: Reader): Reader => ({
  getMany: async (keys) => (keys.length === 1 && keys[0] === key ? [value] : reader.getMany(keys)),
  range: (range) => reader.range(range),
})

/** Apart from what `work` reads, the writer lock is held for two round trips: one to take it, and one to commit. */
export function commitOn(connection: Connection, work: Work, options: CommitOptions = {}): Promise<void> {
  const { stagedBulk, firstKey = '' } = options
  const send = (statements: Statement[]) => connection.run((client) => sendTogether(client, statements))
  return connection.rollingBack(async () => {
    if (stagedBulk?.size) await send([plain(BEGIN), ...statementsFor(stagedBulk)])
    const [[time, firstValue, lockedAt = 0] = []] = await connection.query<[string, Buffer | null, number]>(
      `${stagedBulk?.size ? '' : `${BEGIN};`} ${LOCK_FOR_WRITING},
       (SELECT value FROM ${VALUES_TABLE} WHERE key = ${byteaLiteral(firstKey)}), ${SERVER_MILLISECONDS}`,
    )
    const reader = readerKnowing(firstKey, firstValue ?? undefined, new TableReader(connection))
    const { values, addedBulk, compressed, shrunkBulk } = await work(reader, Number(time))
    await compressed
    const statements = [...statementsFor(values, addedBulk, shrunkBulk), plain('COMMIT')]
    if (!lockTimes.hasSubscribers) return void (await send(statements))
    const releasedAt = await send([...statements, plain(`SELECT ${SERVER_MILLISECONDS}`)])
    lockTimes.publish({ milliseconds: Number(releasedAt) - lockedAt })
  })
}
