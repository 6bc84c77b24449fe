import type { Checkpoint } from '../../followers/follower.ts'
import { PostgresTables } from '../../followers/postgres.ts'
import type { DcField } from '../../oai/dublin-core.ts'
import type { Connection } from '../../store/postgres/connection.ts'
import { type SearchDocument, VALUE_BREAK } from '../document.ts'
import {
  IDS_PER_YEAR,
  type IndexChanges,
  type IndexReader,
  type Row,
  type Scope,
  type SearchEngine,
  withIds,
} from '../engine.ts'
import { type Expression, keyToken, or, type Phrase, splitNegations, wantedPhrases } from '../expression.ts'
import { QUERY_TIMEOUT } from '../limits.ts'
import { DROP_TABLES } from '../location.ts'
import { phraseOf } from '../words.ts'

/** Identifiers have a hash index, since a B-tree refuses long values. Rows stay uncompressed, for ranking. */
const SCHEMA = `
  ${DROP_TABLES};
  CREATE TABLE oai_relay_search_state (checkpoint text, serial bigint NOT NULL);
  INSERT INTO oai_relay_search_state VALUES (NULL, 1);
  CREATE TABLE oai_relay_search (id bigint PRIMARY KEY, identifier text NOT NULL, facets text NOT NULL, words tsvector NOT NULL)
    WITH (toast_tuple_target = 8160);
  CREATE INDEX ON oai_relay_search USING hash (identifier);
  CREATE INDEX oai_relay_search_words ON oai_relay_search USING gin (words) WITH (gin_pending_list_limit = 32768)`

/** The planner cannot estimate these queries well. Left alone, it reads the whole table, or compiles for longer than they run. */
const BEGIN_READING = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL statement_timeout = ${QUERY_TIMEOUT};
  SET LOCAL enable_seqscan = off; SET LOCAL jit = off; SET LOCAL work_mem = '32MB'; SET LOCAL max_parallel_workers_per_gather = 0`

/**
 * A tsvector knows four weights and no fields. The title and the description each have a weight to themselves. The
 * tokens of the other fields, which are short, are indexed a second time with the field's name before them.
 */
const WEIGHTS: Partial<Record<DcField, string>> = { title: 'A', creator: 'B', subject: 'B', description: 'D' }
const hasOwnWeight = (field: DcField) => field === 'title' || field === 'description'
const inField = (field: DcField, token: string) => keyToken(`${field}.${token}`)
const RANK_WEIGHTS = "'{0.05, 0.05, 0.2, 1}'"
const LAST_POSITION = 16_383
/** In bytes. PostgreSQL refuses a tsvector over 1 MB, and its stored form can be a little longer than its text. */
const LONGEST_VECTOR = 900_000

function withinLimit(vector: string): string {
  if (Buffer.byteLength(vector) <= LONGEST_VECTOR) return vector
  const bytes = Buffer.from(vector)
  return bytes.toString('utf8', 0, bytes.lastIndexOf(' ', LONGEST_VECTOR))
}

function vectorOf({ fields, keys }: Pick<SearchDocument, 'fields' | 'keys'>): string {
  let vector = keys
  let position = 0
  for (const [field, tokens] of Object.entries(fields) as [DcField, string][]) {
    const weight = WEIGHTS[field] ?? 'C'
    for (const token of `${tokens} ${VALUE_BREAK}`.split(' ')) {
      if (token === '') continue
      position = Math.min(position + 1, LAST_POSITION)
      if (token === VALUE_BREAK) continue
      vector += ` ${token}:${position}${weight}`
      if (!hasOwnWeight(field)) vector += ` ${inField(field, token)}:${position}${weight}`
    }
  }
  return withinLimit(vector)
}

/** Tokens hold no quotes, since they are folded. */
function phraseQuery({ words, field, isPrefix: isOpen }: Phrase): string {
  const { tokens, isPrefix } = phraseOf(words, isOpen)
  const lexemes = tokens.map((token, index) => {
    const flags =
      (isPrefix && index === tokens.length - 1 ? '*' : '') + (field && hasOwnWeight(field) ? WEIGHTS[field] : '')
    return `'${field && !hasOwnWeight(field) ? inField(field, token) : token}'${flags && `:${flags}`}`
  })
  return `(${lexemes.join(' <-> ')})`
}

function queryOf(expression: Expression): string {
  if (expression.kind === 'key') return `'${expression.token}'`
  if (expression.kind === 'phrase') return phraseQuery(expression)
  if (expression.kind === 'or') return `(${expression.parts.map(queryOf).join(' | ')})`
  const { wanted, unwanted } = splitNegations(expression)
  return `(${[...wanted.map(queryOf), ...unwanted.map((part) => `!${queryOf(part)}`)].join(' & ')})`
}

function readerOf(connection: Connection, { hidden, only }: Scope): IndexReader {
  const hits =
    'oai_relay_search WHERE words @@ $1::tsquery AND identifier <> ALL ($2::text[]) AND ($3::text[] IS NULL OR identifier = ANY ($3))'
  const column = async <Value>(sql: string, expression: Expression, ...more: unknown[]) =>
    (await connection.query<[Value]>(sql, [queryOf(expression), hidden, only ?? null, ...more])).map(([value]) => value)
  const page = (order: string) => `SELECT identifier FROM ${hits} ORDER BY ${order} OFFSET $4 LIMIT $5`
  return {
    count: async (expression, limit) =>
      (await column<number>(`SELECT count(*)::int FROM (SELECT FROM ${hits} LIMIT $4) hits`, expression, limit))[0] ??
      0,
    facets: async (expression) =>
      (await column<string | null>(`SELECT string_agg(facets, E'\\n') FROM ${hits}`, expression))[0] ?? '',
    identifiers(expression, { order, offset, limit, isFew }) {
      if (order === 'oldest') return column(page(`id < ${IDS_PER_YEAR}, id`), expression, offset, limit)
      // Adding zero keeps the planner from walking through all records by id in search of a few.
      if (order === 'newest') return column(page(isFew ? 'id + 0 DESC' : 'id DESC'), expression, offset, limit)
      const ranked = page(`ts_rank(${RANK_WEIGHTS}, words, $6::tsquery, 1) DESC, id DESC`)
      return column(ranked, expression, offset, limit, queryOf(or(...wantedPhrases(expression))))
    },
  }
}

export class PostgresEngine implements SearchEngine {
  readonly countLimit = 50_000
  readonly #tables: PostgresTables

  constructor(url: string) {
    this.#tables = new PostgresTables(url)
  }

  checkpoint(): Promise<Checkpoint | undefined> {
    return this.#tables.transaction(async (connection) => {
      await connection.query('SELECT FROM oai_relay_search LIMIT 0')
      const [[saved] = []] = await connection.query<[string | null]>('SELECT checkpoint FROM oai_relay_search_state')
      return saved ? JSON.parse(saved) : undefined
    })
  }

  async clear(): Promise<void> {
    await this.#tables.transaction((connection) => connection.query(SCHEMA))
  }

  rowOf({ identifier, year, facets, ...text }: SearchDocument): Row {
    return { identifier, year, facets, columns: [vectorOf(text)] }
  }

  write({ removed, added, checkpoint }: IndexChanges): Promise<void> {
    return this.#tables.transaction(async (connection) => {
      // This comes first, since its row lock keeps out a process that has lost the lease and does not know it yet.
      const [[serial] = []] = await connection.query<[string]>(
        'UPDATE oai_relay_search_state SET checkpoint = $1, serial = serial + $2 RETURNING serial - $2',
        [JSON.stringify(checkpoint), added.length],
      )
      await connection.query('DELETE FROM oai_relay_search WHERE identifier = ANY ($1::text[])', [removed])
      const rows = withIds(added, Number(serial))
      await connection.query(
        'INSERT INTO oai_relay_search SELECT * FROM unnest($1::bigint[], $2::text[], $3::text[], $4::tsvector[])',
        [
          rows.map(({ id }) => id),
          rows.map(({ identifier }) => identifier),
          rows.map(({ facets }) => facets),
          rows.map(({ columns: [vector] }) => vector),
        ],
      )
    }, 'BEGIN; SET LOCAL enable_seqscan = off')
  }

  async finish(): Promise<void> {
    // Every query reads the whole list of pending entries.
    await this.#tables.transaction((connection) =>
      connection.query("SELECT gin_clean_pending_list('oai_relay_search_words')"),
    )
  }

  read<Result>(scope: Scope, work: (reader: IndexReader) => Promise<Result>): Promise<Result> {
    return this.#tables.transaction((connection) => work(readerOf(connection, scope)), BEGIN_READING)
  }

  close(): Promise<void> {
    return this.#tables.close()
  }
}
