import type { ListVerb, Range } from '../completeness/evidence.ts'
import { listBy, toQuery, withDates } from '../completeness/queries.ts'
import { DAY, toTime } from '../oai/dates.ts'
import { tolerate } from '../oai/errors.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import type { Pass } from './pass.ts'

/**
 * Whether the source lists any records at all. It is asked after an empty answer, which a source whose database is
 * down gives too. The first request is the cheapest for the source: the list from its latest known datestamp.
 */
export async function listsKnownRecords(pass: Pass, selected: string | undefined): Promise<boolean> {
  const { session, state, format } = pass
  const counts = new Map(state.needsSets || selected ? await pass.setCounts() : [])
  const set = selected ?? [...counts].find(([, { live }]) => live > 0)?.[0]
  const { prefix } = format
  // The latest record is known for the whole format, and not for each set.
  const hasOneList = !state.needsSets && session.source.config.sets.length <= 1
  const requests: { verb: ListVerb; prefix: string; range: Range }[] = [
    ...(state.newest && hasOneList
      ? [{ verb: 'ListIdentifiers' as const, prefix, range: { from: toTime(state.newest) - DAY, set } }]
      : []),
    { verb: 'ListIdentifiers', prefix, range: { set } },
    { verb: 'ListRecords', prefix, range: { set } },
    // The set or the format may really have become empty.
    ...(set || prefix !== OAI_DC.prefix ? [{ verb: 'ListRecords' as const, prefix: OAI_DC.prefix, range: {} }] : []),
  ]
  let hasDenied = false
  for (const { verb, prefix: asked, range } of requests) {
    const query = toQuery(asked, state.needsDates ? withDates(range) : range, session.identity?.granularity)
    const page = await listBy(session.connection.quick, verb, query).catch(tolerate)
    const isEmpty = page?.items.length === 0 && page.next === undefined
    hasDenied ||= isEmpty && (hasOneList || Boolean(counts.get(set ?? '')?.live))
    if (!page || isEmpty) continue
    // It lists records, but has just denied some that are held. Only an audit can tell what else it hides.
    if (hasDenied) state.needsAudit = true
    else session.isKnownToList = true
    return true
  }
  return false
}
