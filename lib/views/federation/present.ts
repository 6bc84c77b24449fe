import { isGlobal, itemOf, qualify } from '../../aggregate/identifiers.ts'
import { currentTime, laterOf, toDatestamp, withGranularity } from '../../oai/dates.ts'
import { type Header, NONE, type OaiRecord, type Page, SECONDS, type SetAside } from '../../oai/model.ts'
import { markedAltered } from '../../oai/provenance.ts'
import { isInSet } from '../../oai/syntax.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { nativePrefixOf, type Store, sourceOf } from '../../store/model.ts'
import type { FederationDeps } from './deps.ts'
import type { LiveFeed } from './formats.ts'

export const isQualified = ({ config }: RegisteredSource, identifier: string): boolean =>
  config.identifiers === 'qualify' || !isGlobal(itemOf(identifier))

/** A member that is limited to one set shows nothing outside it. */
export const isShown = ({ config }: RegisteredSource, sets: readonly string[]): boolean =>
  config.sets.length === 0 || config.sets.some((set) => isInSet(sets, set))

/** A record became visible here no earlier than its member did. */
export function presentHeader(member: RegisteredSource, { identifier, datestamp, sets, deleted }: Header): OaiRecord {
  const [own, registered] = [withGranularity(datestamp, SECONDS), toDatestamp(member.registered)]
  return {
    identifier: isQualified(member, identifier) ? qualify(member.id, identifier) : identifier,
    datestamp: laterOf(own, registered),
    sets: sets.length > 0 ? sets.map((spec) => `${member.id}:${spec}`) : [member.id],
    deleted,
    about: NONE,
  }
}

/** A live page holds one format, so the verdict on a record's other formats comes from the last harvest. */
async function notWithheldElsewhere(store: Store, { id }: RegisteredSource, { from }: LiveFeed, records: OaiRecord[]) {
  const held = await store.read((snapshot) =>
    snapshot.entriesOfAll(records.map(({ identifier }) => itemOf(identifier))),
  )
  return records.filter(
    ({ identifier, deleted }, index) =>
      deleted ||
      !held[index]?.some(
        (entry) =>
          entry.info?.isWithheld &&
          entry.identifier === identifier &&
          sourceOf(entry) === id &&
          nativePrefixOf(entry) !== from.prefix,
      ),
  )
}

/** Takes a page of a member's records through its pipeline. Records that are withheld are in neither list. */
export async function presentRecords(
  { pipelines, store }: Pick<FederationDeps, 'pipelines' | 'store'>,
  member: RegisteredSource,
  feed: LiveFeed,
  { items, responseDate = toDatestamp(currentTime()) }: Page<OaiRecord>,
): Promise<{ items: OaiRecord[]; unconverted: SetAside[] }> {
  const feeds = [feed, ...feed.companions]
  const shown = feed.mayBeWithheldElsewhere ? await notWithheldElsewhere(store, member, feed, items) : items
  const context = { source: member, format: feed.from, feeds, use: 'live', harvestDate: responseDate } as const
  const presented: OaiRecord[] = []
  const unconverted: SetAside[] = []
  for (const { record, about, outputs } of await (await pipelines.of(member)).prepare(shown, context)) {
    const [output] = outputs
    const header = presentHeader(member, record)
    if (output?.unconverted)
      unconverted.push({ identifier: record.identifier, reason: output.unconverted.message, original: record.metadata })
    else if (!record.metadata) presented.push(header)
    else if (output?.metadata && !output.isWithheld)
      presented.push({ ...header, metadata: output.metadata, about: output.isConverted ? markedAltered(about) : about })
  }
  return { items: presented, unconverted }
}
