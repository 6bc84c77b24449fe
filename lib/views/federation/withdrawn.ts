import { itemOf } from '../../aggregate/identifiers.ts'
import { toDatestamp } from '../../oai/dates.ts'
import type { OaiRecord, Page } from '../../oai/model.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { kindOf } from '../../store/model.ts'
import { formatsOf } from '../mirror.ts'
import { toRecords } from '../stored.ts'
import type { FederationDeps } from './deps.ts'
import { presentHeader } from './present.ts'

/**
 * One page of deletions for a member that was withdrawn at its `registered`. They come from its mirror, since a member
 * is often withdrawn because it is down. An identifier that another source still publishes is left out.
 */
export function deletionsOf(
  { store, config }: Pick<FederationDeps, 'store' | 'config'>,
  member: RegisteredSource,
  set: string | undefined,
  after: string | undefined,
): Promise<Page<OaiRecord>> {
  return store.read(async (snapshot) => {
    const formats = await formatsOf(snapshot, member)
    const { collection = '' } = formats.find(({ prefix }) => prefix === 'oai_dc') ?? formats[0] ?? {}
    const { entries, next } = await snapshot.list({ collection, set, after, limit: config.pageSize, withBodies: false })
    const datestamp = toDatestamp(member.registered)
    const deletions = toRecords(entries).map((it) => presentHeader(member, { ...it, datestamp, deleted: true }))
    const held = await snapshot.entriesOfAll(deletions.map(({ identifier }) => itemOf(identifier)))
    const isStillPublished = ({ identifier }: OaiRecord, index: number) =>
      held[index]?.some((it) => kindOf(it.collection) === 'aggregate' && it.identifier === identifier && !it.deleted)
    return { items: deletions.filter((deletion, index) => !isStillPublished(deletion, index)), next }
  })
}
