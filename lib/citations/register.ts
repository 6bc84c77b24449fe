import { mapInTurns } from '../followers/in-turns.ts'
import type { Documents } from '../store/store.ts'
import { MOST_COPIES } from './candidates.ts'
import { Changes } from './changes.ts'
import { identityKeysOf, keysOfReference, keysOfWork, recordKey } from './matching/keys.ts'
import { profileOfReference, profileOfWork } from './matching/profiles.ts'
import type { Reference, Work } from './model.ts'
import { PostingEdits, postingOf, readAllPostings, readPosting } from './postings.ts'
import { readMap } from './read-map.ts'
import { type Bibliography, type HeldWork, REFERENCES_BY_KEY, STALE, shortIdOf, WORKS, WORKS_BY_KEY } from './tables.ts'

/** A record as the index has it, and as it is to be. Each part is absent where there is none. */
export interface Revision {
  identifier: string
  work: { before: HeldWork | undefined; after: HeldWork | undefined }
  bibliography: { before: Bibliography | undefined; after: Bibliography | undefined }
}

const matchedPartsOf = (work: Work | undefined) =>
  JSON.stringify(work && [work.titles, work.creators, work.year, work.ids])
const contentOf = ({ text, given, namedRecord }: Reference) => JSON.stringify([text, given, namedRecord])

/** Until they are linked again, unchanged references keep their targets. */
function withEarlierTargets({ before, after }: Revision['bibliography']): Bibliography | undefined {
  const targets = new Map(before?.references.map(({ text, target }) => [text, target]))
  return after && { ...after, references: after.references.map((it) => ({ ...it, target: targets.get(it.text) })) }
}

async function editReferenceKeys(edits: PostingEdits, id: string, { before, after }: Revision['bibliography']) {
  const [old, current] = [before?.references ?? [], after?.references ?? []]
  if (old.map(contentOf).join() === current.map(contentOf).join()) return
  for (const [kind, references] of [
    ['remove', old],
    ['add', current],
  ] as const) {
    const keys = await mapInTurns(references, (reference) => keysOfReference(profileOfReference(reference)))
    for (const [position, own] of keys.entries()) edits.edit(kind, own, postingOf(id, position))
  }
}

/** Returns the keys that the changed works had or have, and the other records that may be copies of them. */
async function editWorkKeys(documents: Documents, changes: Changes, revisions: Revision[]) {
  const edits = new PostingEdits(WORKS_BY_KEY)
  const identityKeys = new Set<string>()
  const changed = revisions.filter(({ work }) => matchedPartsOf(work.before) !== matchedPartsOf(work.after))
  for (const { identifier, work } of changed) {
    for (const [kind, version] of [
      ['remove', work.before],
      ['add', work.after],
    ] as const) {
      if (!version) continue
      const profile = profileOfWork(version)
      edits.edit(kind, keysOfWork(profile), postingOf(shortIdOf(identifier), version.year))
      for (const key of identityKeysOf(profile)) identityKeys.add(key)
    }
  }
  const lists = await edits.applyTo(documents, changes)
  const copies = [...identityKeys].flatMap((key) => {
    const { before = [], after = [] } = lists.get(key) ?? {}
    return [before, after].filter(({ length }) => length > 1 && length <= MOST_COPIES).flat()
  })
  return {
    keys: [...lists.keys(), ...changed.map(({ identifier }) => recordKey(identifier))],
    copies: new Set(copies.map((posting) => readPosting(posting).id)),
  }
}

/**
 * Files changed records under their keys, and marks as stale whatever they may affect: their own references, other
 * records of the same works, and the references that share a key with any of those. No other reference is tried again.
 */
export async function register(documents: Documents, revisions: Revision[]): Promise<Changes> {
  const changes = new Changes()
  const referenceEdits = new PostingEdits(REFERENCES_BY_KEY)
  const whole = new Map<string, string>()
  for (const { identifier, work, bibliography } of revisions) {
    const id = shortIdOf(identifier)
    changes.set(WORKS, [id], work.after)
    changes.setBibliography(id, bibliography.before, withEarlierTargets(bibliography))
    await editReferenceKeys(referenceEdits, id, bibliography)
    if (work.before || bibliography.after) whole.set(id, identifier)
  }
  await referenceEdits.applyTo(documents, changes)

  const { keys, copies } = await editWorkKeys(documents, changes, revisions)
  for (const { identifier } of revisions)
    if (copies.has(shortIdOf(identifier))) whole.set(shortIdOf(identifier), identifier)
  for (const [id, copy] of await readMap(documents, WORKS, copies)) {
    whole.set(id, copy.identifier)
    keys.push(recordKey(copy.identifier), ...keysOfWork(profileOfWork(copy)))
  }
  for (const [id, identifier] of whole) changes.set(STALE, [id], { identifier, positions: 'all' })

  const affected = new Map<string, Set<number>>()
  for (const { id, number } of (await readAllPostings(documents, REFERENCES_BY_KEY, keys)).map(readPosting))
    if (!whole.has(id)) affected.set(id, (affected.get(id) ?? new Set<number>()).add(number))
  const stale = await readMap(documents, STALE, affected.keys())
  for (const [id, positions] of affected) {
    const earlier = stale.get(id)?.positions ?? []
    if (earlier !== 'all') changes.set(STALE, [id], { positions: [...new Set([...earlier, ...positions])] })
  }
  return changes
}
