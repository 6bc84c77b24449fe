import type { StoredFormat } from './stored.ts'

export const REFERENCES_NAMESPACE = 'urn:oai-relay:references:1'

/** It is no collection of the aggregate, since those hold only what sources have sent. The citation index writes it. */
export const REFERENCES_COLLECTION = '#references'

/** The format in which `/oai` offers each record's references and their links. */
export const referencesFormat = (baseUrl: string): StoredFormat => ({
  prefix: 'references',
  schema: `${baseUrl}/schemas/references.xsd`,
  namespace: REFERENCES_NAMESPACE,
  collection: REFERENCES_COLLECTION,
})
