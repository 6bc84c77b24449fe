import { lowerPriority, serveCalls } from '../followers/worker-process.ts'
import { messageOf } from '../oai/errors.ts'
import { documentOf } from './document.ts'
import type { IndexChanges, SearchEngine } from './engine.ts'
import { execute, type IndexQuery } from './execute.ts'
import type { IndexLocation } from './location.ts'
import { type PackedRecords, packRow, unpackRecords, unpackRows } from './transfer.ts'

export interface WorkerSettings {
  location: IndexLocation
  access: 'read' | 'write'
  /** The sets by rule that are at the top of the hierarchy. */
  ruleSets: string[]
}

async function loadEngine({ location, access }: WorkerSettings): Promise<SearchEngine> {
  try {
    if (location.engine === 'postgres') return new (await import('./engines/postgres.ts')).PostgresEngine(location.url)
    return new (await import('./engines/sqlite.ts')).SqliteEngine(location.path, access)
  } catch (error) {
    const cause = messageOf(error).split('\n')[0]
    throw new Error(`the search engine cannot be loaded (${cause}); reinstall oai-relay, or set "search": false`)
  }
}

async function open(settings: WorkerSettings) {
  const engine = await loadEngine(settings)
  return {
    checkpoint: () => engine.checkpoint(),
    clear: () => engine.clear(),
    lowerPriority,
    finish: () => engine.finish(),
    close: () => engine.close(),
    prepare: (records: PackedRecords): Buffer =>
      Buffer.concat(
        Array.from(unpackRecords(records), (record) => packRow(engine.rowOf(documentOf(record, settings.ruleSets)))),
      ),
    write: ({ prepared, ...changes }: Omit<IndexChanges, 'added'> & { prepared: Buffer }) =>
      engine.write({ ...changes, added: unpackRows(prepared) }),
    query: (query: IndexQuery) => engine.read(query, (reader) => execute(reader, query, engine.countLimit)),
  }
}

export type SearchWorker = Awaited<ReturnType<typeof open>>

serveCalls(open, (worker) => worker.close())
