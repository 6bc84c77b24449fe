import { itemOf, needsQualifying, qualify, setsBelowSource } from '../../aggregate/identifiers.ts'
import { currentTime, laterOf, toDatestamp, withGranularity } from '../../oai/dates.ts'
import { type Header, NONE, type OaiRecord, type Page, SECONDS, type SetAside } from '../../oai/model.ts'
import { markedAltered } from '../../oai/provenance.ts'
import { isInSet } from '../../oai/syntax.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { nativePrefixOf, type Store, sourceOf } from '../../store/model.ts'
import type { FederationDeps } from './deps.ts'
import type { LiveFeed } from './formats.ts'

/** A member that is limited to some sets shows nothing outside them. */
export const isInConfiguredSets = ({ config }: RegisteredSource, sets: readonly string[]): boolean =>
  config.sets.length === 0 || config.sets.some((set) => isInSet(sets, set))

/** A record became visible here no earlier than its member did. */
export function presentHeader(member: RegisteredSource, { identifier, datestamp, sets, deleted }: Header): OaiRecord {
  const [own, registered] = [withGranularity(datestamp, SECONDS), toDatestamp(member.registered)]
  return {
    identifier: needsQualifying(member, identifier) ? qualify(member.id, identifier) : identifier,
    datestamp: laterOf(own, registered),
    sets: setsBelowSource(member, sets),
    deleted,
    about: NONE,
  }
}

/** A live page holds one format, so the verdict on a record's other formats comes from the last harvest. */
async function withheldElsewhere(store: Store, { id }: RegisteredSource, { from }: LiveFeed, records: OaiRecord[]) {
  const held = await store.read((snapshot) =>
    snapshot.entriesOfAll(records.map(({ identifier }) => itemOf(identifier))),
  )
  return records.map(({ identifier }, index) =>
    held[index]?.some(
      (entry) =>
        entry.info?.isWithheld &&
        entry.identifier === identifier &&
        sourceOf(entry) === id &&
        nativePrefixOf(entry) !== from.prefix,
    ),
  )
}

export interface PresentedRecords {
  items: OaiRecord[]
  /** A deletion for each record that a rule, a stylesheet or `exclude` withholds. */
  withheld: OaiRecord[]
  unconverted: SetAside[]
}

/** Takes a page of a member's records through its pipeline. */
export async function presentRecords(
  { pipelines, store }: Pick<FederationDeps, 'pipelines' | 'store'>,
  member: RegisteredSource,
  feed: LiveFeed,
  { items, responseDate = toDatestamp(currentTime()) }: Page<OaiRecord>,
): Promise<PresentedRecords> {
  const feeds = [feed, ...feed.companions]
  const isWithheldElsewhere = feed.mayBeWithheldElsewhere ? await withheldElsewhere(store, member, feed, items) : []
  const context = { source: member, format: feed.from, feeds, use: 'live', harvestDate: responseDate } as const
  const page = await (await pipelines.of(member)).prepare(items, context)
  const presented: PresentedRecords = { items: [], withheld: [], unconverted: [] }
  for (const [index, { record, about, outputs }] of page.entries()) {
    const [output] = outputs
    const header = presentHeader(member, record)
    const { identifier, metadata: original } = record
    if (!original) presented.items.push(header)
    else if (output?.unconverted)
      presented.unconverted.push({ identifier, reason: output.unconverted.message, original })
    else if (!output?.metadata || output.isWithheld || isWithheldElsewhere[index])
      presented.withheld.push({ ...header, deleted: true })
    else {
      const { metadata, isConverted } = output
      presented.items.push({ ...header, metadata, about: isConverted ? markedAltered(about) : about })
    }
  }
  return presented
}
