import { OAI_DIDL } from '../formats/objects/formats.ts'
import type { Identity, MetadataFormat, OaiSet } from '../oai/model.ts'
import type { Snapshot } from '../store/model.ts'
import { table } from '../store/model.ts'
import type { RegisteredSource } from './registry.ts'

type AsText<Described> = Omit<Described, 'descriptions'> & { descriptions: string[] }

/** What a source last said about itself. */
export interface Description {
  identity: AsText<Identity> | undefined
  /** Every format that it has ever been mirrored in: one that it stops listing is not thrown away. */
  formats: MetadataFormat[]
  /** ListMetadataFormats has never answered, so `formats` is only the compulsory oai_dc. */
  areFormatsAssumed?: boolean | undefined
}

export const DESCRIPTIONS = table<Description>('descriptions')
export const SETS = table<AsText<OaiSet>[]>('sets')

export const asText = <Described extends { descriptions: Buffer[] }>(described: Described): AsText<Described> => ({
  ...described,
  descriptions: described.descriptions.map(String),
})

export const asPayloads = <Described extends { descriptions: string[] }>(
  described: Described,
): Omit<Described, 'descriptions'> & { descriptions: Buffer[] } => ({
  ...described,
  descriptions: described.descriptions.map((text) => Buffer.from(text)),
})

/** The formats of a source's mirror. With `resources`, the relay adds oai_didl unless the source sends it. */
export function mirroredFormats({ config }: RegisteredSource, description: Description | undefined) {
  const all = config.mirror ? (description?.formats ?? []) : []
  const sent = all.filter(({ prefix }) => config.formats?.includes(prefix) ?? true)
  const makesDidl =
    sent.length > 0 && config.resources !== undefined && !sent.some(({ prefix }) => prefix === OAI_DIDL.prefix)
  return { formats: makesDidl ? [...sent, OAI_DIDL] : sent, makesDidl }
}

export const nameOf = async (snapshot: Pick<Snapshot, 'get'>, { id, config }: RegisteredSource): Promise<string> =>
  config.name ?? (await snapshot.get(DESCRIPTIONS, [id]))?.identity?.repositoryName ?? id
