import type { RecentRecords } from '../../completeness/evidence.ts'
import type { NotePage } from '../../completeness/list-host.ts'
import { notePage } from '../../completeness/pages.ts'
import { toRange } from '../../completeness/queries.ts'
import { IdentifierSet } from '../../oai/identifier-set.ts'
import { type Header, type ListQuery, NONE, type OaiRecord, type OaiSet, type Repository } from '../../oai/model.ts'
import { delegate } from '../delegate.ts'
import { type Guard, guardedPage } from './guard.ts'
import { describeEnd, doubtAtEnd, liveWarnings } from './list-end.ts'
import type { LookAhead } from './look-ahead.ts'
import { withoutOutsiders } from './outsiders.ts'
import { countRecentOf, rememberPage } from './visits.ts'

export interface GuardOptions {
  /** With false, a list ends as its source ends it. */
  checkListSize?: boolean | undefined
  /** How long a request waits while a list is read a second time, in milliseconds. By default, to the end. */
  patience?: number
}

const setGuard: Guard<OaiSet> = {
  keyOf: ({ spec }) => spec,
  note({ attempt }, page) {
    const items = page.items.map(({ spec }) => ({ identifier: spec, datestamp: '', sets: NONE, deleted: false }))
    return notePage(attempt, { ...page, items, responseDate: undefined }, {}, new IdentifierSet())
  },
  // Sets have no dates and no second verb, so only their declared size can be checked.
  doubtAtEnd: ({ attempt }) => (liveWarnings(attempt).includes('short') ? describeEnd('short', attempt) : undefined),
}

function recordGuard(source: Repository, query: ListQuery, options: GuardOptions): Guard<Header> {
  const { checkListSize = true, patience = Number.POSITIVE_INFINITY } = options
  let recent: RecentRecords | undefined
  return {
    keyOf: ({ identifier, deleted }) => `${identifier} ${deleted}`,
    async prepare(page) {
      const counted = checkListSize ? await countRecentOf(source, query, page) : undefined
      recent = counted?.recent
      return counted?.hasAsked ?? false
    },
    note(position, page) {
      const note: NotePage = (listener) =>
        notePage(position.attempt, page, toRange(query), new IdentifierSet(page.items.length), listener)
      return checkListSize ? rememberPage(position, recent, note) : note()
    },
    select: (position, page) => withoutOutsiders(source, query, position, page),
    doubtAtEnd: (position) => (checkListSize ? doubtAtEnd(source, query, position, patience) : undefined),
  }
}

/** A source whose lists are complete or fail. */
export function withGuardedLists(source: Repository, options: GuardOptions = {}): Repository {
  return {
    ...delegate(async () => source),
    listSets: (cursor) => guardedPage((at) => source.listSets(at), setGuard, cursor),
    listIdentifiers: (query, cursor) =>
      guardedPage((at) => source.listIdentifiers(query, at), recordGuard(source, query, options), cursor),
    listRecords: (query, cursor) =>
      guardedPage<OaiRecord>((at) => source.listRecords(query, at), recordGuard(source, query, options), cursor),
  }
}

export function withLookAhead(source: Repository, name: string, lookAhead: LookAhead): Repository {
  const list = (verb: string, query?: object) => `${name} ${verb} ${JSON.stringify(query)}`
  return {
    ...delegate(async () => source),
    listSets: (cursor) => lookAhead.page(list('sets'), (at) => source.listSets(at), cursor),
    listIdentifiers: (query, cursor) =>
      lookAhead.page(list('headers', query), (at) => source.listIdentifiers(query, at), cursor),
    listRecords: (query, cursor) =>
      lookAhead.page(list('records', query), (at) => source.listRecords(query, at), cursor),
  }
}
