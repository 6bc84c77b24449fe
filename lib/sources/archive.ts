// What a folder of records and a spreadsheet have in common: identifiers, Identify, sets and Dublin Core values.

import { repositoryIdentifierOf } from '../config/archives.ts'
import type { SourceConfig } from '../config/source.ts'
import type { DcField } from '../oai/dublin-core.ts'
import { DC_FIELDS } from '../oai/dublin-core.ts'
import { type Identity, type OaiSet, SECONDS } from '../oai/model.ts'
import { NS, schemaLocation } from '../oai/namespaces.ts'
import { originalSetSpec, percentDecoded, withAncestors } from '../oai/syntax.ts'
import { branch, leaf } from '../xml/escape.ts'

export interface DcValue {
  field: DcField
  value: string
  lang?: string | undefined
}

/** In the order of the Dublin Core fields. The values of one field keep their order. */
export const inFieldOrder = (values: readonly DcValue[]): DcValue[] =>
  values.toSorted((a, b) => DC_FIELDS.indexOf(a.field) - DC_FIELDS.indexOf(b.field))

export const writeDcValue = ({ field, value, lang }: DcValue): string =>
  leaf(`dc:${field}`, value, { 'xml:lang': lang })

/** Turns the names of one archive's records into identifiers, and back. */
export class ArchiveIdentifiers {
  readonly repositoryIdentifier: string
  readonly #prefix: string

  constructor(config: SourceConfig) {
    this.repositoryIdentifier = repositoryIdentifierOf(config)
    this.#prefix = `oai:${this.repositoryIdentifier}:`
  }

  /** Percent-encodes what the oai-identifier scheme does not allow. */
  of(name: string): string {
    return this.#prefix + encodeURI(name.toWellFormed()).replaceAll('#', '%23')
  }

  nameIn(identifier: string): string | undefined {
    const name = percentDecoded(identifier.slice(this.#prefix.length))
    return this.of(name) === identifier ? name : undefined
  }
}

export function archiveIdentity(config: SourceConfig, adminEmail: string, hasOwnIdentifiers = true): Identity {
  const identifiers = new ArchiveIdentifiers(config)
  const namespace = NS['oai-identifier']
  const scheme = branch('oai-identifier', { xmlns: namespace, ...schemaLocation(namespace, `${namespace}.xsd`) }, [
    leaf('scheme', 'oai'),
    leaf('repositoryIdentifier', identifiers.repositoryIdentifier),
    leaf('delimiter', ':'),
    leaf('sampleIdentifier', identifiers.of('example')),
  ])
  return {
    repositoryName: config.name ?? config.id,
    adminEmails: [adminEmail],
    earliestDatestamp: '1970-01-01T00:00:00Z',
    deletedRecord: 'no',
    granularity: SECONDS,
    descriptions: hasOwnIdentifiers ? [Buffer.from(scheme)] : [],
  }
}

/** A set's name is what the person wrote: "Old maps" for the setSpec "Old~20maps". */
export const setNameOf = (spec: string): string => originalSetSpec(spec) ?? spec

export function setsInUse(records: Iterable<{ sets: readonly string[] }>): OaiSet[] {
  const specs = new Set<string>()
  for (const { sets } of records) for (const spec of sets) specs.add(spec)
  return withAncestors([...specs])
    .sort()
    .map((spec) => ({ spec, name: setNameOf(spec), descriptions: [] }))
}
