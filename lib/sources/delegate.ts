import type { Repository } from '../oai/model.ts'

/** A repository that stands for whichever one `current` gives at the time of each request. */
export function delegate(current: () => Promise<Repository>): Repository {
  return {
    identify: async () => (await current()).identify(),
    listMetadataFormats: async (identifier) => (await current()).listMetadataFormats(identifier),
    listSets: async (cursor) => (await current()).listSets(cursor),
    getRecord: async (identifier, prefix) => (await current()).getRecord(identifier, prefix),
    listIdentifiers: async (query, cursor) => (await current()).listIdentifiers(query, cursor),
    listRecords: async (query, cursor) => (await current()).listRecords(query, cursor),
  }
}
