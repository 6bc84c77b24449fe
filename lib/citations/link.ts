import type { Documents } from '../store/store.ts'
import { candidatesFor, representativesOf } from './candidates.ts'
import { Changes, readMap } from './changes.ts'
import { recount } from './count.ts'
import { bestMatch, isSameWork } from './matching/match.ts'
import { profileOfReference, profileOfWork } from './matching/profiles.ts'
import { BIBLIOGRAPHIES, type LinkedRecord, REPRESENTATIVES, STALE, type Staleness, WORKS } from './tables.ts'

/** Other requests are answered between steps. */
const REFERENCES_PER_STEP = 250

async function readStale(documents: Documents, stale: Map<string, Staleness>) {
  const [works, bibliographies] = await Promise.all([
    readMap(documents, WORKS, stale.keys()),
    readMap(documents, BIBLIOGRAPHIES, stale.keys()),
  ])
  return [...stale].map(([id, { identifier, positions }]) => {
    const [work, before] = [works.get(id), bibliographies.get(id)]
    const references = before?.references.map((reference) => ({ ...reference })) ?? []
    return {
      id,
      identifier: work?.identifier ?? identifier ?? '',
      work,
      profile: work && profileOfWork(work),
      before,
      references,
      unsettled: positions === 'all' ? references : positions.flatMap((position) => references[position] ?? []),
    }
  })
}

/** Links the stale references of some records. A link depends only on what is held now, not on the order of arrival. */
export async function link(documents: Documents, stale: Map<string, Staleness>) {
  const records = await readStale(documents, stale)
  const pending = records.flatMap(({ unsettled, profile }) =>
    unsettled.map((reference) => ({ reference, citing: profile })),
  )
  for (let start = 0; start < pending.length; start += REFERENCES_PER_STEP) {
    const step = pending
      .slice(start, start + REFERENCES_PER_STEP)
      .map((it) => ({ ...it, profile: profileOfReference(it.reference) }))
    const candidates = await candidatesFor(
      documents,
      step.map(({ profile }) => profile),
    )
    const matches = step.map(({ profile, citing }, index) => {
      const others = candidates[index]?.filter(
        (it) => !citing || (it.work.identifier !== citing.work.identifier && !isSameWork(it, citing)),
      )
      return bestMatch(profile, others ?? [])
    })
    const representatives = await representativesOf(
      documents,
      [...new Set(matches)].flatMap((it) => it ?? []),
    )
    for (const [index, { reference }] of step.entries()) {
      const identifier = matches[index]?.work.identifier
      reference.target =
        identifier === undefined ? undefined : { identifier, work: representatives.get(identifier) ?? '' }
    }
  }

  const changes = new Changes()
  const representatives = await representativesOf(
    documents,
    records.flatMap(({ profile }) => profile ?? []),
  )
  const linked = records.map(({ id, identifier, work, before, references }): LinkedRecord => {
    const representative = representatives.get(identifier) ?? id
    changes.set(STALE, [id], undefined)
    changes.set(REPRESENTATIVES, [id], representative === id ? undefined : representative)
    changes.setBibliography(id, before, before && { ...before, references })
    return { id, identifier, work, representative, references }
  })
  await recount(documents, changes, linked)
  return { changes, linked }
}
