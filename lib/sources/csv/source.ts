import { hash } from 'node:crypto'
import { wrapDublinCore } from '../../oai/dublin-core.ts'
import { SourceError } from '../../oai/errors.ts'
import { type ListQuery, NONE, type OaiRecord, type SetAside } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { toUri } from '../../oai/syntax.ts'
import { ArchiveIdentifiers, archiveIdentity, setsInUse, writeDcValue } from '../archive.ts'
import { savedState } from '../archive-state.ts'
import { delegate } from '../delegate.ts'
import { InMemoryRepository } from '../in-memory.ts'
import type { FileOptions } from '../open-file.ts'
import { pollFile } from '../poll-file.ts'
import { singleFlight } from '../single-flight.ts'
import type { Source } from '../source.ts'
import { type RowDates, stampRecords } from './datestamps.ts'
import { SheetError } from './errors.ts'
import { type RowProblem, readSheet } from './sheet.ts'

interface Loaded {
  repository: InMemoryRepository
  duplicates: SetAside[]
  notes: string[]
}

async function load(bytes: Buffer, charset: string | undefined, options: FileOptions): Promise<Loaded> {
  const { config, adminEmail, pageSize, store } = options
  // Servers often claim UTF-8 or Latin-1 whatever the file is, so only a more specific claim counts.
  const claimed = /^(?:utf-?8|iso-8859-1|us-ascii)$/i.test(charset ?? '') ? undefined : charset
  const sheet = await readSheet(bytes, { ...config, encoding: config.encoding ?? claimed })
  const identifiers = new ArchiveIdentifiers(config)
  const identifierOf = (id: string) => (sheet.hasIdentifiers ? toUri(id) : identifiers.of(id))
  const records = sheet.records.map(
    ({ id, values, sets, datestamp = '' }): OaiRecord => ({
      identifier: identifierOf(id),
      datestamp,
      sets,
      deleted: false,
      metadata: wrapDublinCore(values.map(writeDcValue)),
      about: NONE,
    }),
  )
  await stampRecords(records, savedState<RowDates>(store, config.id, 'row-dates'))

  // Naming a row by its id keeps the earlier copy of that record from being deleted.
  const usedIds = new Set(sheet.records.map(({ id }) => id))
  const setAside = sheet.unusable.map(({ id, row, reason }: RowProblem) => ({
    identifier: id && !usedIds.has(id) ? identifierOf(id) : `${config.id}#row=${row}`,
    reason,
  }))
  const duplicates = sheet.duplicates.map(({ id = '', reason }) => ({ identifier: identifierOf(id), reason }))
  const settings = JSON.stringify([identifiers.repositoryIdentifier, config.columns, config.encoding, config.delimiter])
  const contents = {
    version: hash('sha256', hash('sha256', bytes) + settings, 'base64url').slice(0, 16),
    identity: archiveIdentity(config, adminEmail, !sheet.hasIdentifiers),
    formats: [OAI_DC],
    sets: setsInUse(records),
    lists: new Map([[OAI_DC.prefix, { records, setAside }]]),
  }
  return { repository: new InMemoryRepository(contents, pageSize), duplicates, notes: sheet.notes }
}

/** A spreadsheet with a row for each record, local or remote. Every request tests whether it has changed. */
export function csvSource(options: FileOptions): Source {
  const { config } = options
  const poll = pollFile(options)
  let file: Awaited<ReturnType<typeof poll>>
  let held: Loaded | SourceError | undefined
  const current = singleFlight(async () => {
    const changed = await poll()
    if (changed && !file?.bytes.equals(changed.bytes)) [file, held] = [changed, undefined]
    held ??= await load(file?.bytes ?? Buffer.alloc(0), file?.charset, options).catch((error) => {
      if (!(error instanceof SheetError)) throw error
      return new SourceError('invalid-file', `${config.path ?? config.url}: ${error.message}`)
    })
    if (held instanceof SourceError) throw held
    return held
  })
  async function list(query: ListQuery, cursor?: string) {
    const { repository, duplicates } = await current()
    const page = await repository.listRecords(query, cursor)
    return cursor === undefined ? { ...page, duplicates } : page
  }
  return {
    ...delegate(async () => (await current()).repository),
    listIdentifiers: list,
    listRecords: list,
    version: async () => (await current()).repository.version,
    notes: async () => (await current()).notes,
  }
}
