import { isUtf8 } from 'node:buffer'
import { mkdirSync, rmSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import Database from 'libsql'
import { messageOf } from '../oai/errors.ts'
import { DamagedIndexError } from './follower.ts'

/** No booleans: libsql aborts the process when one is bound. */
export type SqlValue = string | number | null

const DAMAGE_CODE = /^SQLITE_(?:CORRUPT|NOTADB|CONSTRAINT|MISMATCH)/
/** Of the errors without a code of their own, a reader blames the file only for these. Its query may cause others. */
const DAMAGE_MESSAGE = /malformed|no such (?:table|column)|vtable constructor|file format|JSON/i

/** A writer's statements are always the same, so any error in them comes from the file. */
function isDamage(error: unknown, isWriter: boolean): boolean {
  const code = (error as NodeJS.ErrnoException).code ?? ''
  return DAMAGE_CODE.test(code) || (isWriter && code === 'SQLITE_ERROR') || DAMAGE_MESSAGE.test(messageOf(error))
}

const inodeOf = (file: string) => statSync(file, { throwIfNoEntry: false })?.ino

/** The SQLite file of a derived index. It blocks, so use it in a `WorkerProcess`. Only one process may write to it. */
export class SqliteFile {
  readonly #path: string
  readonly #isWriter: boolean
  #open: { database: Database.Database; inode: number | undefined } | undefined
  readonly #statements = new Map<string, Database.Statement<[SqlValue[]]>>()

  constructor(path: string, access: 'read' | 'write') {
    this.#path = path
    this.#isWriter = access === 'write'
  }

  exec(statements: string): void {
    this.#database().exec(statements)
  }

  run(sql: string, values: SqlValue[]): void {
    this.#prepare(sql, false).run(values)
  }

  /** Read text with `text`, not here: libsql aborts the process if a damaged file gives it invalid UTF-8. */
  rows<Row extends SqlValue[]>(sql: string, values: SqlValue[] = []): Row[] {
    return this.#prepare(sql, true).all(values) as Row[]
  }

  /** The one value of a query, as text. Empty if it is NULL. */
  text(sql: string, values: SqlValue[] = []): string {
    const [[bytes] = []] = this.#prepare(`SELECT CAST((${sql}) AS BLOB)`, true).all(values) as [ArrayBuffer | null][]
    if (bytes && !isUtf8(bytes)) throw new DamagedIndexError('the index holds text that is not UTF-8')
    return bytes ? Buffer.from(bytes).toString() : ''
  }

  /** Throws `DamagedIndexError` if the file or its tables are damaged or missing. */
  async transaction<Result>(work: () => Promise<Result> | Result): Promise<Result> {
    // A file that was deleted or replaced would stay readable through the old connection.
    if (this.#open && this.#open.inode !== inodeOf(this.#path)) this.close()
    try {
      this.exec(this.#isWriter ? 'BEGIN IMMEDIATE' : 'BEGIN')
      const result = await work()
      this.exec('COMMIT')
      return result
    } catch (error) {
      if (this.#open?.database.inTransaction) this.exec('ROLLBACK')
      this.close()
      throw isDamage(error, this.#isWriter) ? new DamagedIndexError(messageOf(error)) : error
    }
  }

  /** Deletes the file. The next use makes an empty one. */
  remove(): void {
    this.close()
    for (const suffix of ['', '-wal', '-shm']) rmSync(this.#path + suffix, { force: true })
  }

  /** Moves the write-ahead log into the file, so that it takes no disk space. */
  truncateLog(): void {
    if (this.#open && this.#isWriter) this.exec('PRAGMA wal_checkpoint(TRUNCATE)')
  }

  close(): void {
    this.#statements.clear()
    this.#open?.database.close()
    this.#open = undefined
  }

  #database(): Database.Database {
    if (this.#open) return this.#open.database
    if (this.#isWriter) mkdirSync(dirname(this.#path), { recursive: true })
    else if (inodeOf(this.#path) === undefined) throw new DamagedIndexError('the index file is missing')
    const database = new Database(this.#path)
    // After a power cut, NORMAL may lose the last batches, but each together with its checkpoint.
    const forWriting = 'PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 8000'
    database.exec('PRAGMA busy_timeout = 5000; PRAGMA cache_size = -32000')
    database.exec(this.#isWriter ? forWriting : 'PRAGMA query_only = true')
    this.#open = { database, inode: inodeOf(this.#path) }
    return database
  }

  #prepare(sql: string, givesRows: boolean) {
    let statement = this.#statements.get(sql)
    if (!statement) {
      statement = this.#database().prepare<[SqlValue[]]>(sql)
      this.#statements.set(sql, givesRows ? statement.raw() : statement)
    }
    return statement
  }
}
