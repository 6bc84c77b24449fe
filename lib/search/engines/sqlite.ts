import { type Checkpoint, DamagedIndexError } from '../../followers/follower.ts'
import { SqliteFile, type SqlValue } from '../../followers/sqlite.ts'
import { DC_FIELDS, type DcField } from '../../oai/dublin-core.ts'
import type { SearchDocument } from '../document.ts'
import {
  IDS_PER_YEAR,
  type IndexChanges,
  type IndexReader,
  type Row,
  type Scope,
  type SearchEngine,
  withIds,
} from '../engine.ts'
import { type Expression, or, splitNegations } from '../expression.ts'
import { phraseOf } from '../words.ts'

/** The text is folded already, and the store has the original. So FTS5 only splits at spaces, and keeps no copy. */
const SCHEMA = `
  CREATE TABLE state (checkpoint TEXT, serial INTEGER NOT NULL);
  INSERT INTO state VALUES (NULL, 1);
  CREATE TABLE records (id INTEGER PRIMARY KEY, identifier TEXT NOT NULL UNIQUE, facets TEXT NOT NULL);
  CREATE VIRTUAL TABLE words USING fts5(${DC_FIELDS}, keys, tokenize = "ascii tokenchars '_'",
    content = '', contentless_delete = 1);
  INSERT INTO words (words, rank) VALUES ('hashsize', 16000000), ('automerge', 16), ('crisismerge', 48)`

const INSERT_WORDS = `INSERT INTO words (rowid, ${DC_FIELDS}, keys) VALUES (?, ${DC_FIELDS.map(() => '?')}, ?)`
const IDS_OF_IDENTIFIERS = 'SELECT id FROM records WHERE identifier IN (SELECT value FROM json_each(?))'

const WEIGHTS: Partial<Record<DcField, number>> = { title: 20, creator: 3, subject: 3 }
const RANK = `bm25(words, ${DC_FIELDS.map((field) => WEIGHTS[field] ?? 1)}, 0)`

/** In the syntax of FTS5. Tokens hold no quotes, since they are folded. */
function matchOf(expression: Expression): string {
  if (expression.kind === 'key') return `"${expression.token}"`
  if (expression.kind === 'or') return `(${expression.parts.map(matchOf).join(' OR ')})`
  if (expression.kind === 'phrase') {
    const { tokens, isPrefix } = phraseOf(expression.words, expression.isPrefix)
    return `${expression.field ? `${expression.field}:` : ''}"${tokens.join(' ')}"${isPrefix ? '*' : ''}`
  }
  const { wanted, unwanted } = splitNegations(expression)
  const all = `(${wanted.map(matchOf).join(' AND ')})`
  return unwanted.length > 0 ? `(${all} NOT ${matchOf(or(...unwanted))})` : all
}

function readerOf(file: SqliteFile, { hidden, only }: Scope): IndexReader {
  const lists = [
    ...(hidden.length > 0 ? [{ test: 'NOT IN', json: JSON.stringify(hidden) }] : []),
    ...(only ? [{ test: 'IN', json: JSON.stringify(only) }] : []),
  ]
  // The plus sign keeps SQLite from handing the test to FTS5.
  const hits = `words WHERE words MATCH ?${lists.map(({ test }) => ` AND +rowid ${test} (${IDS_OF_IDENTIFIERS})`).join('')}`
  const ask = (sql: string, expression: Expression, ...more: SqlValue[]) =>
    file.text(sql, [matchOf(expression), ...lists.map(({ json }) => json), ...more])
  function page(expression: Expression, selection: string, offset: number, limit: number): string[] {
    const ids = `SELECT rowid AS hit FROM ${hits} ${selection} LIMIT ? OFFSET ?`
    const sql = `SELECT json_group_array((SELECT identifier FROM records WHERE id = hit)) FROM (${ids})`
    const identifiers: unknown[] = JSON.parse(ask(sql, expression, limit, offset))
    if (identifiers.every((identifier) => typeof identifier === 'string')) return identifiers
    throw new DamagedIndexError('a hit has no identifier')
  }
  function oldest(expression: Expression, offset: number, limit: number): string[] {
    const isDated = `AND rowid >= ${IDS_PER_YEAR}`
    const dated = page(expression, `${isDated} ORDER BY rowid`, offset, limit)
    if (dated.length === limit) return dated
    const skipped = dated.length > 0 ? offset : Number(ask(`SELECT count(*) FROM ${hits} ${isDated}`, expression))
    const undated = `AND rowid < ${IDS_PER_YEAR} ORDER BY rowid`
    return [...dated, ...page(expression, undated, offset - skipped, limit - dated.length)]
  }
  return {
    count: async (expression, limit) =>
      Number(ask(`SELECT count(*) FROM (SELECT 1 FROM ${hits} LIMIT ?)`, expression, limit)),
    facets: async (expression) =>
      ask(
        `SELECT group_concat((SELECT facets FROM records WHERE id = words.rowid), char(10)) FROM ${hits}`,
        expression,
      ),
    async identifiers(expression, { order, offset, limit }) {
      if (order === 'oldest') return oldest(expression, offset, limit)
      return page(expression, `ORDER BY ${order === 'relevance' ? `${RANK}, ` : ''}rowid DESC`, offset, limit)
    },
  }
}

export class SqliteEngine implements SearchEngine {
  readonly countLimit = 250_000
  readonly #file: SqliteFile

  constructor(path: string, access: 'read' | 'write') {
    this.#file = new SqliteFile(path, access)
  }

  checkpoint(): Promise<Checkpoint | undefined> {
    return this.#file.transaction(() => {
      // A damaged definition shows only when its table is used.
      this.#file.rows('SELECT id, identifier, facets FROM records LIMIT 0')
      this.#file.rows(`SELECT ${DC_FIELDS}, keys FROM words LIMIT 0`)
      const saved = this.#file.text('SELECT checkpoint FROM state')
      return saved ? JSON.parse(saved) : undefined
    })
  }

  clear(): Promise<void> {
    this.#file.remove()
    return this.#file.transaction(() => this.#file.exec(SCHEMA))
  }

  rowOf({ identifier, year, facets, fields, keys }: SearchDocument): Row {
    return { identifier, year, facets, columns: [...DC_FIELDS.map((field) => fields[field] ?? ''), keys] }
  }

  write({ removed, added, checkpoint }: IndexChanges): Promise<void> {
    const file = this.#file
    return file.transaction(() => {
      for (const id of file.rows<[number]>(`${IDS_OF_IDENTIFIERS} ORDER BY id`, [JSON.stringify(removed)])) {
        file.run('DELETE FROM words WHERE rowid = ?', id)
        file.run('DELETE FROM records WHERE id = ?', id)
      }
      const serial = file.rows<[number]>('SELECT serial FROM state')[0]?.[0] ?? 1
      // FTS5 writes a new segment whenever a rowid is lower than the one before it, so the order matters.
      const rows = withIds(added, serial)
      file.run('INSERT INTO records SELECT value ->> 0, value ->> 1, value ->> 2 FROM json_each(?)', [
        JSON.stringify(rows.map(({ id, identifier, facets }) => [id, identifier, facets])),
      ])
      for (const { id, columns } of rows) file.run(INSERT_WORDS, [id, ...columns.map((text) => text || null)])
      file.run('UPDATE state SET checkpoint = ?, serial = ?', [JSON.stringify(checkpoint), serial + added.length])
    })
  }

  async finish(): Promise<void> {
    this.#file.truncateLog()
  }

  read<Result>(scope: Scope, work: (reader: IndexReader) => Promise<Result>): Promise<Result> {
    return this.#file.transaction(() => work(readerOf(this.#file, scope)))
  }

  async close(): Promise<void> {
    this.#file.close()
  }
}
