import type { Harvester } from '../harvest/harvester.ts'
import type { Run } from '../harvest/state.ts'
import { HISTORY } from '../ingest/history.ts'
import { readableBodies } from '../ingest/history-reader.ts'
import { isExcludedBy } from '../ingest/steps/validation.ts'
import { toDatestamp } from '../oai/dates.ts'
import { NONE, type OaiRecord } from '../oai/model.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { type Entry, nativePrefixOf, type Snapshot } from '../store/model.ts'
import { entriesAtSource } from '../views/source-entries.ts'
import type { CallContext } from './context.ts'

/** A record as it was stored for some time. Its datestamp is the one that the mirror gave it. */
export interface Version extends OaiRecord {
  /** The run that stored it. The first release did not note that. */
  run: number | undefined
  /** The run that replaced it. Undefined for the current version. */
  replacedBy: number | undefined
  /** Its content is unreadable, and left out. */
  isDamaged: boolean
  /** Its content is left out, because only the administrator may read it. */
  isHidden: boolean
}

export interface HistoryRequest {
  source: RegisteredSource
  identifier: string
  /** Without it, every format that the source has sent. */
  prefix?: string | undefined
  /** Others may not read what has been taken down: an excluded record, and the versions before a deletion. */
  isAdmin: boolean
}

export interface FormatHistory {
  prefix: string
  /** Newest first, starting with the current one. */
  versions: Version[]
}

async function versionsOf(snapshot: Snapshot, current: Entry, request: HistoryRequest): Promise<FormatHistory> {
  const { source, identifier, isAdmin } = request
  const prefix = nativePrefixOf(current) ?? ''
  const history = await snapshot.get(HISTORY, [source.id, prefix, identifier])
  const stored = [{ ...current, replacedBy: undefined }, ...(history?.versions ?? NONE)]
  const firstTakenDown = isExcludedBy(source.config.exclude)(identifier) ? 0 : stored.findIndex((it) => it.deleted)
  const readable = isAdmin || firstTakenDown < 0 ? stored : stored.slice(0, firstTakenDown)
  const bodies = await readableBodies(snapshot, readable)
  const versions = stored.map(({ sets, deleted, stamp, body, info, replacedBy }, index): Version => {
    const [metadata, ...about] = bodies[index] ?? NONE
    const isHidden = !deleted && index >= readable.length
    const isDamaged = Boolean(body) && !metadata && !isHidden
    return {
      identifier,
      datestamp: toDatestamp(stamp),
      sets,
      deleted,
      metadata,
      about,
      run: info?.run,
      replacedBy,
      isDamaged,
      isHidden,
    }
  })
  return { prefix, versions }
}

/** The versions of a record in each format that its source has sent, or in one. Dublin Core comes first. */
export async function historyOf(snapshot: Snapshot, request: HistoryRequest): Promise<FormatHistory[]> {
  const { source, identifier, prefix: onlyPrefix } = request
  const sent = (await entriesAtSource(snapshot, source.id, identifier)).filter((entry) => {
    const prefix = nativePrefixOf(entry)
    return prefix && prefix === (onlyPrefix ?? prefix)
  })
  const sortKey = ({ prefix }: FormatHistory) => (prefix === OAI_DC.prefix ? '' : prefix)
  const formats = await Promise.all(sent.map((entry) => versionsOf(snapshot, entry, request)))
  return formats.sort((a, b) => sortKey(a).localeCompare(sortKey(b)))
}

export interface UndoRequest {
  source: string
  /** The source is put back as it was before this run. By default, the last that changed anything. */
  run?: number | undefined
}

export async function undoSource(
  { harvester }: { harvester: Harvester },
  { source, run }: UndoRequest,
  { signal }: CallContext,
): Promise<Run> {
  const done = await harvester.maintainer.undo(source, run, signal)
  if (!done) throw new DOMException('The undo was interrupted. It is finished at the next start.', 'AbortError')
  return done
}
