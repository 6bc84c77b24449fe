import type { Feed } from '../../aggregate/format-names.ts'
import { isGlobal, itemOf, qualify } from '../../aggregate/identifiers.ts'
import type { Pipelines } from '../../ingest/pipeline.ts'
import { currentTime, laterOf, toDatestamp, withGranularity } from '../../oai/dates.ts'
import { type Header, NONE, type OaiRecord, type Page, SECONDS, type SetAside } from '../../oai/model.ts'
import { markedAltered } from '../../oai/provenance.ts'
import { isInSet } from '../../oai/syntax.ts'
import type { RegisteredSource } from '../../registry/registry.ts'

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

/** Takes a page of a member's records through its pipeline. Records that are withheld are in neither list. */
export async function presentRecords(
  pipelines: Pipelines,
  member: RegisteredSource,
  feed: Feed,
  { items, responseDate = toDatestamp(currentTime()) }: Page<OaiRecord>,
): Promise<{ items: OaiRecord[]; unconverted: SetAside[] }> {
  const context = { source: member, format: feed.from, feeds: [feed], use: 'live', harvestDate: responseDate } as const
  const presented: OaiRecord[] = []
  const unconverted: SetAside[] = []
  for (const { record, about, outputs } of await (await pipelines.of(member)).prepare(items, context)) {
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
