import type { Progress, Run } from '../harvest/state.ts'
import { number } from '../oai/numbers.ts'
import type { Event } from '../operations/context.ts'
import { printable } from './output.ts'

const BAR_WIDTH = 16
const REDRAW_EVERY = 100
const PLAIN_LINE_EVERY = 5000
/** The rate is that of the last minute, so that it follows a provider that slows down. */
const RATE_WINDOW = 60_000

interface Sample {
  time: number
  done: number
}

/** Where a harvest is, and where it was during the last minute. */
interface Running {
  progress: Progress
  samples: Sample[]
}

export function describeDuration(seconds: number): string {
  const minutes = Math.round(seconds / 60)
  if (seconds < 90) return `${Math.ceil(seconds)} s`
  if (minutes < 90) return `${minutes} min`
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ${minutes % 60} min` : `${Math.round(minutes / 1440)} days`
}

/** Records a second. Undefined until there has been progress to measure. */
function rateOf(samples: Sample[]): number | undefined {
  const [first, last] = [samples[0], samples.at(-1)]
  if (!first || !last || last.time <= first.time || last.done <= first.done) return undefined
  return ((last.done - first.done) * 1000) / (last.time - first.time)
}

function bar({ done, expected }: Progress): string {
  const filled = expected ? Math.round(BAR_WIDTH * Math.min(1, done / expected)) : 0
  return expected ? `${'█'.repeat(filled)}${'░'.repeat(BAR_WIDTH - filled)} ` : ''
}

/** For example "oai_dc: 4,000 of 9,000, 80/s, 63 s left". A wait is shown in place of the estimates. */
export function describeProgress({ step, done, expected, waitingFor }: Progress, rate: number | undefined): string {
  const amount = `${step}: ${number(done)}${expected ? ` of ${number(expected)}` : ''}`
  if (waitingFor) return `${done > 0 || expected ? amount : step}, waiting: ${waitingFor}`
  if (!rate) return amount
  const left = expected && expected > done ? `, ${describeDuration((expected - done) / rate)} left` : ''
  return `${amount}, ${rate < 10 ? rate.toFixed(1) : number(Math.round(rate))}/s${left}`
}

/** A bar for each running harvest on a terminal, and a plain line now and then elsewhere. */
export class ProgressDisplay {
  readonly #stream = process.stderr
  readonly #running = new Map<string, Running>()
  #drawnLines = 0
  #shownAt = Date.now()
  #waitShownAt = 0

  readonly show = (event: Event): void => {
    if (event.type === 'progress') this.#update(event.progress)
    if (event.type === 'fault') this.#print(printable(`${event.source}: ${event.text}`))
    if (event.type === 'run') this.#finish(event.run)
  }

  #update(progress: Progress): void {
    const now = Date.now()
    const before = this.#running.get(progress.source)
    const isSameStep = before?.progress.step === progress.step && before.progress.done <= progress.done
    const samples = isSameStep ? before.samples : []
    samples.push({ time: now, done: progress.done })
    while (samples.length > 2 && now - (samples[0] as Sample).time > RATE_WINDOW) samples.shift()
    const running = { progress, samples }
    this.#running.set(progress.source, running)

    if (this.#stream.isTTY) {
      if (now - this.#shownAt >= REDRAW_EVERY || progress.waitingFor !== before?.progress.waitingFor) this.#redraw()
    } else if (progress.waitingFor) {
      if (now - this.#waitShownAt < PLAIN_LINE_EVERY) return
      this.#waitShownAt = now
      this.#stream.write(`${this.#line(running)}\n`)
    } else if (progress.done > 0 && now - this.#shownAt >= PLAIN_LINE_EVERY) {
      this.#shownAt = now
      for (const each of this.#running.values()) this.#stream.write(`${this.#line(each)}\n`)
    }
  }

  /** On a terminal, the line stays above the bars. */
  #print(line: string): void {
    if (this.#stream.isTTY) this.#redraw(`${line}\n`)
    else this.#stream.write(`${line}\n`)
  }

  #finish({ source, status, fetched }: Run): void {
    this.#running.delete(source)
    if (this.#stream.isTTY) this.#redraw()
    else this.#stream.write(`${source}: ${status}, ${number(fetched)} fetched\n`)
  }

  /** On a narrow terminal the bar gives way to the words. */
  #line({ progress, samples }: Running, width?: number): string {
    const words = printable(describeProgress(progress, rateOf(samples)))
    const withBar = `${progress.source} ${bar(progress)}${words}`
    return width && withBar.length <= width ? withBar : `${progress.source} ${words}`.slice(0, width)
  }

  #redraw(above = ''): void {
    const width = (this.#stream.columns || 80) - 1
    const lines = [...this.#running.values()].map((running) => `${this.#line(running, width)}\n`)
    this.#stream.moveCursor(0, -this.#drawnLines)
    this.#stream.clearScreenDown()
    this.#stream.write(above + lines.join(''))
    this.#drawnLines = lines.length
    this.#shownAt = Date.now()
  }
}
