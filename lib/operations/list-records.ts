import { SourceError } from '../oai/errors.ts'
import { NONE, type OaiRecord, pagesOf, type SetAside } from '../oai/model.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import { counted } from '../oai/numbers.ts'
import { withGuardedLists } from '../sources/live/lists.ts'
import { type ClientOptions, openProvider } from './standalone.ts'

export interface ListRecordsOptions extends ClientOptions {
  /** `oai_dc` by default. */
  metadataPrefix?: string | undefined
  from?: string | undefined
  until?: string | undefined
  set?: string | undefined
  /** Hears of each record that cannot be repaired. Without it, the iterator throws at its end if there were any. */
  onSetAside?: ((record: SetAside) => void) | undefined
}

/** A provider's records, mended. It retries and varies requests, and throws rather than end a list short. */
export async function* listRecords(url: string, options: ListRecordsOptions = {}): AsyncGenerator<OaiRecord, void> {
  const lost: SetAside[] = []
  const {
    metadataPrefix: prefix = OAI_DC.prefix,
    from,
    until,
    set,
    onSetAside = (record) => lost.push(record),
    ...client
  } = options
  const { provider, upstream } = openProvider(url, client)
  const source = withGuardedLists(provider, client)
  try {
    for await (const { items, setAside = NONE } of pagesOf((cursor) =>
      source.listRecords({ prefix, from, until, set }, cursor),
    )) {
      for (const record of setAside) onSetAside(record)
      yield* items
    }
  } finally {
    await upstream.close()
  }
  const names = lost.slice(0, 20).map(({ identifier = 'one without an identifier' }) => identifier)
  if (lost.length > 0)
    throw new SourceError('broken-record', `${counted(lost.length, 'record')} cannot be repaired: ${names.join(', ')}`)
}
