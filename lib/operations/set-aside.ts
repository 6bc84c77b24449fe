import { MISSING, type MissingRecord } from '../harvest/state.ts'
import { UNCONVERTED } from '../ingest/failures.ts'
import { WANTED } from '../resources/wanted.ts'
import type { Store } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'

export interface SetAsideRecord extends MissingRecord {
  metadataPrefix?: string | undefined
}

/** All that is missing from a source: records, conversions and files. */
export async function* setAsideOf({ store }: { store: Store }, id: string): AsyncGenerator<SetAsideRecord> {
  for await (const found of documentsBelow(store, MISSING, [id]))
    yield* found.map(({ path, value }) => ({ ...value, metadataPrefix: path[1] }))
  for await (const found of documentsBelow(store, UNCONVERTED, [id]))
    yield* found.map(({ path, value }) => ({ ...value, metadataPrefix: path[1], attempts: 1 }))
  for await (const found of documentsBelow(store, WANTED, [id])) {
    yield* found
      .filter(({ value }) => value.reason)
      .map(({ value: { identifier, reason, attempts } }) => ({ identifier, reason, attempts }))
  }
}
