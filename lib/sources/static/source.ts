import { withGranularity } from '../../oai/dates.ts'
import { keepNewest, lostContent } from '../../oai/duplicates.ts'
import { messageOf, SourceError } from '../../oai/errors.ts'
import type { OaiRecord } from '../../oai/model.ts'
import { OAI_DC, placeholderNamespace } from '../../oai/namespaces.ts'
import { newRepair } from '../../oai/repairs.ts'
import { isPrefix, withAncestors } from '../../oai/syntax.ts'
import { readReplyInWorker } from '../../workers/read-reply.ts'
import { parseDocument } from '../../xml/document.ts'
import { delegate } from '../delegate.ts'
import { type Contents, InMemoryRepository } from '../in-memory.ts'
import { type PollOptions, pollFile } from '../poll-file.ts'
import { versionOf } from '../remote-file.ts'
import { singleFlight } from '../single-flight.ts'
import type { RepairListener, Source } from '../source.ts'

export interface StaticOptions extends PollOptions {
  pageSize: number
  onRepairs?: RepairListener | undefined
}

function undeclaredFormat(prefix: string, [first]: OaiRecord[]) {
  if (prefix === OAI_DC.prefix) return OAI_DC
  const namespace = first?.metadata ? parseDocument(first.metadata).uri : placeholderNamespace(prefix)
  return { prefix, schema: namespace, namespace }
}

/** Reads a Static Repository file like any reply, with repair. */
async function readContents(bytes: Buffer, charset: string | undefined, { config, onRepairs }: StaticOptions) {
  const { identity, formats, repairs, ...file } = await readReplyInWorker(bytes, {
    fixMojibake: config.fixMojibake,
    charset,
  })
  if (!identity) throw new Error('it has no Identify element, so it is not a Static Repository file')
  const specs = new Set<string>()
  const lists: Contents['lists'] = new Map()
  for (const [prefix, { records, setAside }] of file.lists) {
    if (!isPrefix(prefix)) throw new Error(`"${prefix}" is not a valid metadataPrefix`)
    if (!formats.some((format) => format.prefix === prefix)) formats.push(undeclaredFormat(prefix, records))
    const { kept, dropped } = keepNewest(records)
    for (const { identifier } of dropped) repairs.push(newRepair('duplicate-identifier', identifier, '', 'identifier'))
    for (const record of kept) {
      record.datestamp = withGranularity(record.datestamp, identity.granularity)
      if (record.datestamp < identity.earliestDatestamp) identity.earliestDatestamp = record.datestamp
      for (const spec of record.sets) specs.add(spec)
    }
    lists.set(prefix, { records: kept, setAside, duplicates: lostContent({ kept, dropped }) })
  }
  if (repairs.length > 0) onRepairs?.(repairs)
  const sets = withAncestors([...specs]).map((spec) => ({ spec, name: spec, descriptions: [] }))
  return { identity, formats, sets, lists }
}

/** The operator's own Static Repository file, local or remote. Every request tests whether it has changed. */
export function staticSource(options: StaticOptions): Source {
  const { config, pageSize } = options
  const poll = pollFile(options)
  let held: InMemoryRepository | SourceError = new SourceError('invalid-file', 'the file has not been read')
  const current = singleFlight(async () => {
    const changed = await poll()
    const version = changed && versionOf(changed.bytes)
    if (version && (held instanceof SourceError || held.version !== version)) {
      try {
        const contents = await readContents(changed.bytes, changed.charset, options)
        held = new InMemoryRepository({ ...contents, version }, pageSize)
      } catch (error) {
        held = new SourceError(
          'invalid-file',
          `${config.path ?? config.url}: ${messageOf(error).replace('the reply', 'the file')}`,
        )
      }
    }
    if (held instanceof SourceError) throw held
    return held
  })
  return { ...delegate(current), version: async () => (await current()).version }
}
