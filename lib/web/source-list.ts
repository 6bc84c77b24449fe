import type { SourceStatus } from '../operations/status.ts'

/** How the dashboard's table is filtered and sorted, as in its URL. */
export interface Listing {
  q: string
  /** A key of `FILTERS`, or empty. */
  show: string
  /** A key of `ORDERS`, after a "-" for the reverse order, or empty. */
  sort: string
}

export const needsAttention = ({ lastRun, flaggedRun }: SourceStatus): boolean =>
  flaggedRun !== undefined || (lastRun !== undefined && lastRun.status !== 'complete')

export const FILTERS: Record<string, { label: string; test(source: SourceStatus): boolean }> = {
  attention: { label: 'Need attention', test: needsAttention },
  complete: { label: 'Complete', test: ({ state }) => state === 'complete' },
  running: { label: 'Harvesting', test: ({ state }) => state === 'running' },
  new: { label: 'Not harvested', test: ({ state }) => state === 'new' },
  paused: { label: 'Paused', test: ({ paused }) => paused },
}

const WORST_FIRST = ['failed', 'partial', 'running', 'new', 'complete']
const byName = new Intl.Collator('en', { numeric: true })
const timeOf = (datestamp: string | undefined, otherwise: number) => (datestamp ? Date.parse(datestamp) : otherwise)
const ascending = (value: (source: SourceStatus) => number) => (a: SourceStatus, b: SourceStatus) => value(a) - value(b)

export const ORDERS: Record<string, { column: string; compare(a: SourceStatus, b: SourceStatus): number }> = {
  name: { column: 'Source', compare: (a, b) => byName.compare(a.name, b.name) },
  state: { column: 'State', compare: ascending(({ state }) => WORST_FIRST.indexOf(state)) },
  records: { column: 'Records', compare: ascending(({ records }) => records) },
  last: { column: 'Last harvest', compare: ascending(({ lastRun }) => timeOf(lastRun?.ended, 0)) },
  next: { column: 'Next', compare: ascending(({ nextHarvest }) => timeOf(nextHarvest, Number.MAX_SAFE_INTEGER)) },
}

const orderOf = (sort: string) => sort.replace(/^-/, '')

/** Unknown values are ignored. */
export function readListing(parameters: URLSearchParams): Listing {
  const [show, sort] = [parameters.get('show') ?? '', parameters.get('sort') ?? '']
  return {
    q: parameters.get('q')?.trim() ?? '',
    show: Object.hasOwn(FILTERS, show) ? show : '',
    sort: Object.hasOwn(ORDERS, orderOf(sort)) ? sort : '',
  }
}

export function listSources(all: SourceStatus[], { q, show, sort }: Listing): SourceStatus[] {
  const matching = all.filter(
    (source) =>
      `${source.id} ${source.name} ${source.url}`.toLowerCase().includes(q.toLowerCase()) &&
      (FILTERS[show]?.test(source) ?? true),
  )
  const compare = ORDERS[orderOf(sort)]?.compare
  return compare ? matching.sort((a, b) => (sort.startsWith('-') ? compare(b, a) : compare(a, b))) : matching
}
