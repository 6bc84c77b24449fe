import type { Feed } from '../../aggregate/format-names.ts'
import { isGlobal, itemOf, qualify } from '../../aggregate/identifiers.ts'
import { laterOf, toDatestamp, withGranularity } from '../../oai/dates.ts'
import { type Header, NONE, type OaiRecord, SECONDS } from '../../oai/model.ts'
import { withHop } from '../../oai/provenance.ts'
import { isAltered } from '../../oai/repairs.ts'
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

/** Throws if the record cannot be converted. */
export async function presentRecord(
  member: RegisteredSource,
  { from, chain }: Feed,
  record: OaiRecord,
  harvestDate: string,
): Promise<OaiRecord> {
  const { identifier, datestamp, metadata } = record
  const header = presentHeader(member, record)
  if (!metadata) return header
  const altered = chain !== undefined || isAltered(record)
  const about = withHop(record.about, {
    baseURL: member.baseURL,
    identifier,
    datestamp,
    metadataNamespace: from.namespace,
    harvestDate,
    altered,
  })
  return { ...header, metadata: chain ? await chain.convert(metadata, identifier) : metadata, about }
}
