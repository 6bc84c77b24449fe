// A source whose URL has only ever led to a web page is a mistake, and must not make the federation unavailable.
import { SourceError } from '../../oai/errors.ts'
import { DESCRIPTIONS } from '../../registry/descriptions.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { FIRST_ANSWERS } from '../../registry/tables.ts'
import type { Store } from '../../store/model.ts'

const isNoRepository = (error: unknown) =>
  error instanceof SourceError && (error.code === 'unreadable' || error.code === 'client-error')

async function firstAnswerOf(store: Store, { id, baseURL }: RegisteredSource) {
  const known = await store.get(FIRST_ANSWERS, [id])
  return known?.url === baseURL ? known : undefined
}

/** Whether a member that fails like this may be left out, because it has never been a repository. */
export async function wasNeverRepository(store: Store, member: RegisteredSource, error: unknown): Promise<boolean> {
  const known = await firstAnswerOf(store, member)
  if (known) return !known.isRepository && error instanceof SourceError
  if (!isNoRepository(error) || (await store.get(DESCRIPTIONS, [member.id]))?.identity) return false
  await store.write((transaction) =>
    transaction.put(FIRST_ANSWERS, [member.id], { url: member.baseURL, isRepository: false }),
  )
  return true
}

/** Notes a good answer. Returns when the member joined, if lists have left it out before: it is new as of then. */
export async function noteRepository(store: Store, member: RegisteredSource): Promise<number | undefined> {
  const known = await firstAnswerOf(store, member)
  if (known?.isRepository) return known.joined
  return store.write((transaction) => {
    const joined = known && transaction.stamp
    transaction.put(FIRST_ANSWERS, [member.id], { url: member.baseURL, isRepository: true, joined })
    return joined
  })
}
