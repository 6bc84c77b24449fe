import { ConfigError } from '../../config/messages.ts'
import { isOaiError } from '../../oai/errors.ts'
import { type MetadataFormat, type OaiRecord, pagesOf, type Repository } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import type { Connections } from '../../registry/connections.ts'
import { DESCRIPTIONS, mirroredFormats } from '../../registry/descriptions.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { collections, type Store } from '../../store/model.ts'
import { entriesIn } from '../../store/paging.ts'
import { storedRecordByPrefix } from './stored-record.ts'

export interface SampleDeps {
  store: Store
  connections: Pick<Connections, 'live'>
}

/** One record in every format of its source: from the mirror if it is there, and else from the source itself. */
export interface Sample {
  identifier: string
  isFromMirror: boolean
  formats: MetadataFormat[]
  recordIn(prefix: string): Promise<OaiRecord | undefined>
}

/** The search for a first record that is not deleted ends here. */
const MOST_PAGES = 20

const mainPrefixOf = (formats: MetadataFormat[]) =>
  (formats.find(({ prefix }) => prefix === OAI_DC.prefix) ?? formats[0] ?? OAI_DC).prefix

async function firstLive(pages: AsyncIterable<readonly { identifier: string; deleted: boolean }[]>) {
  let read = 0
  for await (const page of pages) {
    const live = page.find(({ deleted }) => !deleted)
    if (live || ++read >= MOST_PAGES) return live?.identifier
  }
  return undefined
}

async function fromMirror(store: Store, source: RegisteredSource, wanted?: string): Promise<Sample | undefined> {
  const { formats } = mirroredFormats(source, await store.get(DESCRIPTIONS, [source.id]))
  const identifier = wanted ?? (await firstLive(entriesIn(store, collections.mirror(source.id, mainPrefixOf(formats)))))
  const byPrefix = identifier ? await storedRecordByPrefix(store, source.id, identifier) : undefined
  if (!identifier || !byPrefix?.size) return undefined
  return { identifier, isFromMirror: true, formats, recordIn: async (prefix) => byPrefix.get(prefix) }
}

async function fromSource(live: Repository, { id, config }: RegisteredSource, wanted?: string): Promise<Sample> {
  const formats = (await live.listMetadataFormats()).filter(({ prefix }) => config.formats?.includes(prefix) ?? true)
  const query = { prefix: mainPrefixOf(formats), set: config.sets[0] }
  async function* headers() {
    for await (const { items } of pagesOf((cursor) => live.listIdentifiers(query, cursor))) yield items
  }
  const identifier = wanted ?? (await firstLive(headers()))
  if (!identifier) throw new ConfigError(`The source ${id} has no record to try`)
  const fetched = new Map<string, Promise<OaiRecord | undefined>>()
  const fetch = (prefix: string) =>
    live.getRecord(identifier, prefix).then(
      (record) => (record.metadata ? record : undefined),
      (error) => (isOaiError(error, 'idDoesNotExist', 'cannotDisseminateFormat') ? undefined : Promise.reject(error)),
    )
  const recordIn = (prefix: string) => {
    const record = fetched.get(prefix) ?? fetch(prefix)
    fetched.set(prefix, record)
    return record
  }
  return { identifier, isFromMirror: false, formats, recordIn }
}

export async function sampleOf(deps: SampleDeps, source: RegisteredSource, identifier?: string): Promise<Sample> {
  const held = await fromMirror(deps.store, source, identifier)
  return held ?? fromSource(await deps.connections.live(source), source, identifier)
}
