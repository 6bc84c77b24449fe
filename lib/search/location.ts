import { existsSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { Config } from '../config/config.ts'

// What can be done with the index without loading its engine.

/** Where the index is: a file, or the URL of the store's database. */
export type IndexLocation = { engine: 'sqlite'; path: string } | { engine: 'postgres'; url: string }

export const locationOf = ({ store, dataDir }: Pick<Config, 'store' | 'dataDir'>): IndexLocation =>
  store === 'level'
    ? { engine: 'sqlite', path: join(dataDir, 'search', 'index.db') }
    : { engine: 'postgres', url: store }

export const DROP_TABLES = 'DROP TABLE IF EXISTS oai_relay_search, oai_relay_search_state'

async function queryOnce(url: string, sql: string): Promise<unknown[]> {
  const tables = new (await import('../followers/postgres.ts')).PostgresTables(url)
  return tables.transaction((connection) => connection.query(sql)).finally(() => tables.close())
}

export async function indexExists(location: IndexLocation): Promise<boolean> {
  if (location.engine === 'sqlite') return existsSync(location.path)
  return (await queryOnce(location.url, "SELECT 1 WHERE to_regclass('oai_relay_search') IS NOT NULL")).length > 0
}

export async function removeIndex(location: IndexLocation): Promise<void> {
  if (location.engine === 'postgres') await queryOnce(location.url, DROP_TABLES)
  else for (const suffix of ['', '-wal', '-shm']) await rm(location.path + suffix, { force: true })
}
