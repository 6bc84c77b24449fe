import { lowerPriority, serveCalls } from '../followers/worker-process.ts'
import { messageOf } from '../oai/errors.ts'
import { documentOf } from './document.ts'
import type { IndexChanges, IndexLocation, SearchEngine } from './engine.ts'
import { execute, type IndexQuery } from './execute.ts'

export interface WorkerSettings {
  location: IndexLocation
  access: 'read' | 'write'
  /** The sets by rule that are at the top of the hierarchy. */
  ruleSets: string[]
}

export interface LiveRecords {
  /** The metadata of all records lies end to end in `metadata`: one buffer is copied much faster than many. */
  records: { identifier: string; sets: readonly string[]; size: number }[]
  metadata: Buffer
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
    /** Returns JSON, which passes through the relay's main thread without being parsed there. */
    prepare({ records, metadata }: LiveRecords): Buffer {
      let end = 0
      const documents = records.map(({ size, ...record }) => {
        end += size
        return documentOf(
          { ...record, metadata: size > 0 ? metadata.subarray(end - size, end) : undefined },
          settings.ruleSets,
        )
      })
      return Buffer.from(JSON.stringify(documents))
    },
    write: ({ prepared, ...changes }: Omit<IndexChanges, 'added'> & { prepared: Buffer }) =>
      engine.write({ ...changes, added: JSON.parse(prepared.toString()) }),
    query: (query: IndexQuery) => engine.read(query, (reader) => execute(reader, query, engine.countLimit)),
  }
}

export type SearchWorker = Awaited<ReturnType<typeof open>>

serveCalls(open, (worker) => worker.close())
