import { mapInTurns } from '../followers/in-turns.ts'
import type { Documents } from '../store/store.ts'
import { candidatesFor, representativesOf } from './candidates.ts'
import { Changes } from './changes.ts'
import { bestMatch, isSameWork } from './matching/match.ts'
import { profileOfReference, profileOfWork } from './matching/profiles.ts'
import { REFERENCES_PER_COMMIT } from './model.ts'
import { readMap } from './read-map.ts'
import { recount } from './recount.ts'
import {
  BIBLIOGRAPHIES,
  type Bibliography,
  type HeldWork,
  type LinkedRecord,
  REPRESENTATIVES,
  STALE,
  type Staleness,
  WORKS,
} from './tables.ts'

/** The candidates of so many references are in memory at once. */
const REFERENCES_PER_STEP = 250
const RECORDS_PER_READ = 20

function staleRecordOf(
  { id, identifier, positions }: Staleness & { id: string },
  work: HeldWork | undefined,
  before: Bibliography | undefined,
) {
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
}

type StaleRecord = ReturnType<typeof staleRecordOf>

/** Reads stale records, in groups that are small enough for one commit. */
export async function* readStale(documents: Documents, stale: (Staleness & { id: string })[]) {
  let group: StaleRecord[] = []
  let references = 0
  for (let start = 0; start < stale.length; start += RECORDS_PER_READ) {
    const some = stale.slice(start, start + RECORDS_PER_READ)
    const ids = some.map(({ id }) => id)
    const [works, bibliographies] = await Promise.all([
      readMap(documents, WORKS, ids),
      readMap(documents, BIBLIOGRAPHIES, ids),
    ])
    for (const staleness of some) {
      const record = staleRecordOf(staleness, works.get(staleness.id), bibliographies.get(staleness.id))
      group.push(record)
      references += record.references.length
      if (references < REFERENCES_PER_COMMIT) continue
      yield group
      group = []
      references = 0
    }
  }
  if (group.length > 0) yield group
}

/** Links the stale references of some records. A link depends only on what is held now, not on the order of arrival. */
export async function link(documents: Documents, records: StaleRecord[]) {
  const pending = records.flatMap(({ unsettled, profile }) =>
    unsettled.map((reference) => ({ reference, citing: profile })),
  )
  for (let start = 0; start < pending.length; start += REFERENCES_PER_STEP) {
    const step = await mapInTurns(pending.slice(start, start + REFERENCES_PER_STEP), (it) => ({
      ...it,
      profile: profileOfReference(it.reference),
    }))
    const candidates = await candidatesFor(
      documents,
      step.map(({ profile }) => profile),
    )
    const matches = await mapInTurns(step, ({ profile, citing }, index) => {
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
