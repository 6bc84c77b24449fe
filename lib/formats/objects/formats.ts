import type { MetadataFormat } from '../../oai/model.ts'
import { NS } from '../../oai/namespaces.ts'

// These are apart from the readers and writers, so that naming a format loads no crosswalk.

export const OAI_DIDL: MetadataFormat = {
  prefix: 'oai_didl',
  schema: 'http://standards.iso.org/ittf/PubliclyAvailableStandards/MPEG-21_schema_files/did/didl.xsd',
  namespace: NS.didl,
}

export const DIDL_IDENTIFIERS: MetadataFormat = { ...OAI_DIDL, prefix: 'didl_identifiers' }
