import { SourceError } from '../oai/errors.ts'
import { type Headers, retryAfterOf } from './headers.ts'
import { toldToWait } from './retry.ts'

/** The first width. Until the source shows overload, each answer that arrives at full width adds one. */
const FIRST_WIDTH = 4
/** After an overload: the good answers before one more request may be open. The number grows each time the source objects again. */
const ANSWERS_TO_WIDEN = { first: 16, factor: 4, most: 1024 }
/** Latency is the median of `sample` answers. It has risen if it grew by both `factor` and `milliseconds`. */
const LATENCY = { sample: 8, factor: 2, milliseconds: 250 }
/** The load is not the cause of a rise if the load falls to this share, and the latency stays above that one. */
const RELIEF = { load: 0.8, latency: 0.85 }

export interface LimiterOptions {
  /** The most requests to have open at once. */
  connections: number
  /** Milliseconds between the starts of two requests, and between two requests on one connection. */
  delay: number
  /** The longest Retry-After that queued requests wait for, in milliseconds. After a longer one they fail. */
  longestWait: number
}

interface Answer {
  status: number
  headers: Headers
}

interface Timing {
  latency: number
  /** How many requests were open when it was sent, itself included. */
  load: number
}

const medianOf = (values: number[]) => values.sort((a, b) => a - b)[Math.floor(values.length / 2)] ?? 0

/** Limits the requests open to one source. It allows fewer as soon as the source is overloaded, and more slowly. */
export class AdaptiveLimiter {
  readonly #options: LimiterOptions
  readonly #queue = new Set<{ start(): void; fail(error: unknown): void }>()
  #width: number
  #open = 0
  /** When each connection that is pausing for `delay` is free again, earliest first. */
  #pausedUntil: number[] = []
  #nextStart = 0
  #retryAfterEnds = 0
  #timer: NodeJS.Timeout | undefined
  #goodAnswers = 0
  #answersToWiden = ANSWERS_TO_WIDEN.first
  #hasWidened = false
  #wasOverloaded = false
  #timings: Timing[] = []
  #usualLatency = Number.POSITIVE_INFINITY
  /** A rise in latency that fewer requests may yet undo, and when they were last made fewer. */
  #rise: (Timing & { narrowedAt: number }) | undefined

  constructor(options: LimiterOptions) {
    this.#options = options
    this.#width = Math.min(options.connections, FIRST_WIDTH)
  }

  /** How many requests may be open now. */
  get width(): number {
    return this.#width
  }

  /** Sends a request when its turn comes, and adapts to the answer. */
  async run<Result extends Answer>(send: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    await this.#turn(signal)
    const [started, load] = [Date.now(), this.#open]
    try {
      const answer = await send()
      if (answer.status === 429 || answer.status === 503) this.#noteRefusal(retryAfterOf(answer.headers))
      else if (answer.status < 400) this.#noteSuccess(started, load)
      return answer
    } catch (error) {
      if (error instanceof SourceError && error.code === 'timeout') this.#narrowTo(this.#width / 2)
      throw error
    } finally {
      this.#open--
      if (this.#options.delay > 0) this.#pausedUntil.push(Date.now() + this.#options.delay)
      this.#startQueued()
    }
  }

  async #turn(signal: AbortSignal | undefined): Promise<void> {
    signal?.throwIfAborted()
    let leave = () => {}
    await new Promise<void>((start, fail) => {
      const request = { start, fail }
      leave = () => {
        this.#queue.delete(request)
        fail(signal?.reason)
        this.#startQueued()
      }
      signal?.addEventListener('abort', leave)
      this.#queue.add(request)
      this.#startQueued()
    }).finally(() => signal?.removeEventListener('abort', leave))
  }

  #startQueued(): void {
    clearTimeout(this.#timer)
    const now = Date.now()
    this.#pausedUntil = this.#pausedUntil.filter((time) => time > now)
    for (const request of this.#queue) {
      if (this.#retryAfterEnds - now > this.#options.longestWait) {
        request.fail(toldToWait('it', this.#retryAfterEnds))
      } else {
        if (this.#open >= this.#width) return
        const hasFreeConnection = this.#open + this.#pausedUntil.length < this.#width
        const start = Math.max(
          this.#nextStart,
          this.#retryAfterEnds,
          hasFreeConnection ? 0 : (this.#pausedUntil[0] ?? 0),
        )
        if (start > now) {
          this.#timer = setTimeout(() => this.#startQueued(), start - now)
          return
        }
        this.#open++
        this.#nextStart = now + this.#options.delay
        request.start()
      }
      this.#queue.delete(request)
    }
  }

  #noteRefusal(retryAfter = 0): void {
    this.#retryAfterEnds = Math.max(this.#retryAfterEnds, Date.now() + retryAfter * 1000)
    this.#narrowTo(this.#width / 2)
  }

  #noteSuccess(started: number, load: number): void {
    if (started >= (this.#rise?.narrowedAt ?? started)) this.#timings.push({ latency: Date.now() - started, load })
    if (this.#timings.length === LATENCY.sample) this.#judgeLatency()
    this.#goodAnswers++
    const mayWiden = this.#wasOverloaded ? this.#goodAnswers >= this.#answersToWiden : this.#open >= this.#width
    if (!mayWiden || this.#width === this.#options.connections) return
    this.#width++
    this.#goodAnswers = 0
    this.#hasWidened = this.#wasOverloaded
  }

  #judgeLatency(): void {
    const timings = this.#timings.splice(0)
    const latency = medianOf(timings.map((it) => it.latency))
    const load = medianOf(timings.map((it) => it.load))
    const [usual, rise] = [this.#usualLatency, this.#rise]
    const hasRisen = latency > usual * LATENCY.factor && latency > usual + LATENCY.milliseconds
    const hasLessLoad = rise !== undefined && load <= Math.max(1, rise.load * RELIEF.load)
    // Later pages are often slower whatever the load. Only such a rise becomes the usual latency.
    const isRegardlessOfLoad = hasRisen && hasLessLoad && latency > rise.latency * RELIEF.latency
    this.#usualLatency = isRegardlessOfLoad ? latency : Math.min(usual, latency)
    this.#rise = undefined
    if (!hasRisen || isRegardlessOfLoad) return
    this.#narrowTo(this.#width * 0.75)
    this.#rise = { ...(rise && !hasLessLoad ? rise : { latency, load }), narrowedAt: Date.now() }
  }

  #narrowTo(width: number): void {
    if (this.#hasWidened)
      this.#answersToWiden = Math.min(this.#answersToWiden * ANSWERS_TO_WIDEN.factor, ANSWERS_TO_WIDEN.most)
    this.#hasWidened = false
    this.#wasOverloaded = true
    this.#width = Math.max(1, Math.floor(width))
    this.#goodAnswers = 0
  }
}
