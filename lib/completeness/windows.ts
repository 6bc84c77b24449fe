// Where to cut a range into date windows. An open end stays open, since earliestDatestamp cannot be trusted.
import type { ListAttempt, Range } from './evidence.ts'

export interface Calendar {
  /** The source's granularity, in seconds. */
  step: number
  /** What the source claims as its earliest datestamp. It only guides where to cut. */
  earliest: number
  now: number
}

/** Windows overlap at each cut by default, since some providers take `until` as exclusive. */
function cutAt(range: Range, times: number[], step: number, overlap = step): Range[] | undefined {
  const { from = 0, until = Number.POSITIVE_INFINITY, set } = range
  const cuts = [...new Set(times.map((time) => Math.floor(time / step) * step))]
    .filter((cut) => cut > from && cut + overlap <= until)
    .sort((a, b) => a - b)
  if (cuts.length === 0) return undefined
  return [range.from, ...cuts].map((start, index) => {
    const cut = cuts[index]
    return { from: start, until: cut === undefined ? range.until : cut + overlap - 1, set }
  })
}

function boundsOf({ from, until }: Range, { step, earliest, now }: Calendar): [low: number, high: number] {
  const high = until ?? now
  return [from ?? (earliest < high - step ? earliest : 0), high]
}

/** Cuts a range for recovery, where the attempt's datestamps suggest. Undefined if it is a single moment. */
export function recoveryWindows(range: Range, attempt: ListAttempt, calendar: Calendar) {
  const { step } = calendar
  const { from, until, set } = range
  if (from !== undefined && until !== undefined && until - from < 3 * step) {
    const moments = Math.floor((until - from) / step) + 1
    const moment = (_: unknown, index: number) => ({
      from: from + index * step,
      until: from + (index + 1) * step - 1,
      set,
    })
    return moments > 1 ? Array.from({ length: moments }, moment) : undefined
  }
  const [low, high] = boundsOf(range, calendar)
  const inHalves = () => cutAt(range, [Math.max((low + high) / 2, low + step)], step)
  const { times, ending } = attempt
  const isInside =
    times && times.earliest >= (from ?? times.earliest) - step && times.latest <= (until ?? times.latest) + step
  if (!isInside) return high - low > step ? inHalves() : undefined
  const { earliest, latest, last } = times
  // A list that failed is cut where it failed. One that ended is cut inside too, to test each part. That cut is
  // off-centre, or the halves of a list that ends on a full page would often do so too.
  const inside = earliest + (latest - earliest) * 0.43
  const end = ending === 'last-page' ? latest + step : last
  const cuts = earliest === latest ? [last - step, last + step] : ending === 'failed' ? [last] : [inside, end]
  return cutAt(range, cuts, step) ?? inHalves()
}

/** Splits datestamps at their widest gap, if that is most of their span. */
function clustersOf(sorted: number[]): number[][] {
  const gaps = sorted.map((time, index) => time - (sorted[index - 1] ?? time))
  const widest = gaps.reduce((most, gap) => Math.max(most, gap), 0)
  const at = gaps.indexOf(widest)
  return widest * 2 > (sorted.at(-1) ?? 0) - (sorted[0] ?? 0) && at > 0
    ? [sorted.slice(0, at), sorted.slice(at)]
    : [sorted]
}

const GROWTH = 4

export interface ParallelSplit {
  /** The datestamps of the range's first page, in the order of the page. */
  sample: number[]
  /** How many records the range has, if it says so, and how many windows to make. */
  size: number | undefined
  windows: number
}

/**
 * Cuts a range into windows of about equal size, for several connections. The first page shows how densely records
 * lie. A window that turns out too large is cut again, so the guess need not be good.
 */
export function parallelWindows(range: Range, { sample, size, windows }: ParallelSplit, calendar: Calendar) {
  const { step } = calendar
  const [low, high] = boundsOf(range, calendar)
  const isSorted = (sign: number) => sample.every((time, index) => (time - (sample[index - 1] ?? time)) * sign >= 0)
  const [isAscending, isDescending] = [isSorted(1), isSorted(-1)]
  const direction = isDescending && !isAscending ? -1 : 1
  // Times are negated for a list that runs backwards, so that the rest of it always lies ahead.
  const clusters = clustersOf(sample.map((time) => time * direction).sort((a, b) => a - b))
  const cuts = clusters.flatMap((cluster, index) => {
    const [first = 0, last = 0] = [cluster[0], cluster.at(-1)]
    // Windows without a size overlap, so a cut at a busy moment would have it listed twice.
    if (first === last) return [size ? first : first - step * direction, first + step * direction]
    const count = Math.max(1, Math.round((windows * cluster.length) / sample.length))
    const end = clusters[index + 1]?.[0] ?? (direction > 0 ? high : -low)
    // Datestamps in the future, or before earliestDatestamp, give no hint of where the list ends.
    const even = end > first ? (end - first) / count : Number.POSITIVE_INFINITY
    const byDensity = size ? ((last - first) * size) / windows / cluster.length : even
    const spacing = Math.max(step, Math.min(even, byDensity))
    // Without a size, the rest may be a few pages or a million records, so windows grow quickly.
    const offsetOf = (number: number) =>
      size ? number * spacing : Math.min(number * spacing, (last - first) * GROWTH ** number)
    const ahead = Array.from({ length: count - 1 }, (_, number) => first + offsetOf(number + 1))
    // In a list in no order, the page may have shown the cluster whole.
    const ends = isAscending || isDescending || clusters.length === 1 || last - first > spacing ? [] : [last + step]
    return [...(index > 0 ? [first] : []), ...ahead, ...ends]
  })
  // Overlapping windows would read a busy day twice. A declared size shows if a record falls between two windows.
  return cutAt(
    range,
    cuts.map((cut) => cut * direction),
    step,
    size ? 0 : step,
  )
}
