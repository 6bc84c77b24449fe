import { StoreError } from '../store.ts'
import type { Connection } from './connection.ts'
import { WRITER_LOCK } from './locks.ts'

export const VALUES_TABLE = 'oai_relay_values'
const FIRST_VALUES_TABLE = 'oai_relay_data'

/** Applied in order, each once. Never change one that has been released. */
const MIGRATIONS = [
  `CREATE TABLE oai_relay_data (key bytea PRIMARY KEY, value bytea NOT NULL);
   CREATE SEQUENCE oai_relay_clock MINVALUE 0;
   DO $$ BEGIN
     EXECUTE 'ALTER TABLE oai_relay_data ALTER value SET COMPRESSION lz4';
   EXCEPTION WHEN feature_not_supported OR syntax_error THEN NULL;
   END $$`,

  // A relay of the first release checks the format only at start. So the names that it uses become views that fail,
  // with the code of a server that is unavailable: it then answers 503 and writes nothing.
  `SELECT pg_advisory_xact_lock(${WRITER_LOCK});
   ALTER TABLE oai_relay_data RENAME TO oai_relay_values;
   ALTER SEQUENCE oai_relay_clock RENAME TO oai_relay_time;
   CREATE FUNCTION oai_relay_refuse_format_1() RETURNS boolean LANGUAGE plpgsql STABLE AS $$ BEGIN
     RAISE 'this store now has format 2; upgrade oai-relay' USING ERRCODE = 'cannot_connect_now';
   END $$;
   CREATE VIEW oai_relay_data AS SELECT ''::bytea AS key, ''::bytea AS value FROM oai_relay_refuse_format_1() OFFSET 0;
   CREATE VIEW oai_relay_clock AS SELECT 0::bigint AS last_value FROM oai_relay_refuse_format_1()`,
]

async function countApplied(connection: Connection): Promise<number> {
  const exists = await connection.value<boolean>(
    "SELECT to_regclass(quote_ident(current_schema()) || '.oai_relay_migrations') IS NOT NULL",
  )
  const applied = (exists && (await connection.value<number>('SELECT count(*)::int FROM oai_relay_migrations'))) || 0
  if (applied > MIGRATIONS.length)
    throw new StoreError(
      'unusable',
      `the database has schema ${applied}, newer than this version knows; upgrade oai-relay`,
    )
  return applied
}

/** The table that holds the values, in a database that may not have been migrated. */
export async function findValuesTable(connection: Connection): Promise<string> {
  const applied = await countApplied(connection)
  if (applied === 0) throw new StoreError('unusable', 'there is no store in that database')
  return applied === 1 ? FIRST_VALUES_TABLE : VALUES_TABLE
}

export async function migrate(connection: Connection): Promise<void> {
  if ((await countApplied(connection)) === MIGRATIONS.length) return
  await connection.rollingBack(async () => {
    // The lock makes processes that start together take turns.
    await connection.query("BEGIN; SELECT pg_advisory_xact_lock(hashtextextended('oai-relay migrations', 0))")
    await connection.query('CREATE TABLE IF NOT EXISTS oai_relay_migrations (version integer PRIMARY KEY)')
    const applied = await countApplied(connection)
    for (const [index, statements] of MIGRATIONS.entries()) {
      if (index < applied) continue
      await connection.query(statements)
      await connection.query('INSERT INTO oai_relay_migrations VALUES ($1)', [index + 1])
    }
    await connection.query('COMMIT')
  })
}
