import { availableParallelism } from 'node:os'
import pLimit from 'p-limit'
import { Thread } from './thread.ts'

export interface PoolSettings {
  /** A job of fewer bytes takes less time than the messages to and from a thread. */
  smallJob: number
  /** A job of this many bytes would delay other requests, so it waits for a thread to start. */
  mediumJob: number
  /** A job of this many bytes gets a thread of its own: no other job waits behind it, and its memory is freed at once. */
  largeJob: number
  /** Other jobs start a thread only after this many bytes, which take about as long to read as a thread to start. */
  startAfter: number
  /** Milliseconds without a job, after which the threads stop. */
  idleTime: number
  /** The most threads that jobs share. The main thread needs a core too. */
  threads: number
}

const DEFAULTS: PoolSettings = {
  smallJob: 64_000,
  mediumJob: 2_000_000,
  largeJob: 8_000_000,
  startAfter: 4_000_000,
  idleTime: 60_000,
  threads: Math.min(4, Math.max(1, availableParallelism() - 1)),
}

const LARGE_JOBS_AT_ONCE = 2

type Job<Result> = (thread?: Thread) => Result | Promise<Result>

/** Decides where each job runs: on the calling thread, on a shared worker thread, or on one of its own. */
export class ThreadPool {
  readonly #settings: PoolSettings
  #threads: Thread[] = []
  #starting: Promise<Thread | undefined> | undefined
  #bytesSinceIdle = 0
  #idleTimer: NodeJS.Timeout | undefined
  readonly #largeJobs = pLimit(LARGE_JOBS_AT_ONCE)
  /** False once a thread has failed to start, as under Node's permission model or in a bundle. */
  #canStart = true

  constructor(settings: Partial<PoolSettings> = {}) {
    this.#settings = { ...DEFAULTS, ...settings }
  }

  /**
   * Calls `job` with the thread that it should use, or with none if it should do the work itself. One of many waits for a
   * thread to start, so that V8 need not optimize the same code in two threads.
   */
  async schedule<Result>(bytes: number, job: Job<Result>, { isOneOfMany = false } = {}): Promise<Result> {
    const { smallJob, mediumJob, largeJob, startAfter, threads } = this.#settings
    if (bytes < smallJob || !this.#canStart) return job()
    if (bytes >= largeJob) return this.#largeJobs(() => this.#onOwnThread(job))
    this.#bytesSinceIdle += bytes
    this.#stopWhenIdle()
    this.#threads = this.#threads.filter(({ state }) => state === 'ready').sort((a, b) => a.load - b.load)
    const [leastBusy] = this.#threads
    const waitsForThread = isOneOfMany || bytes >= mediumJob
    const needsThread = leastBusy ? leastBusy.load > 1 : waitsForThread || this.#bytesSinceIdle >= startAfter
    if (needsThread && this.#threads.length < threads) this.#starting ??= this.#addThread()
    return job(leastBusy ?? (waitsForThread ? await this.#starting : undefined))
  }

  async #addThread(): Promise<Thread | undefined> {
    const thread = await this.#start()
    if (thread) this.#threads.push(thread)
    this.#starting = undefined
    return thread
  }

  async #start(): Promise<Thread | undefined> {
    try {
      const thread = new Thread()
      if (await thread.whenReady()) return thread
    } catch {
      // The job still gets done, on the calling thread.
    }
    this.#canStart = false
    return undefined
  }

  async #onOwnThread<Result>(job: Job<Result>): Promise<Result> {
    const thread = await this.#start()
    try {
      return await job(thread)
    } finally {
      await thread?.stop()
    }
  }

  #stopWhenIdle(): void {
    this.#idleTimer ??= setTimeout(() => {
      if (this.#threads.some(({ load }) => load > 0)) return this.#stopWhenIdle()
      this.#bytesSinceIdle = 0
      for (const thread of this.#threads.splice(0)) void thread.stop()
    }, this.#settings.idleTime).unref()
    this.#idleTimer.refresh()
  }
}

/** Threads are a resource of the process, so all relays and library calls in it share one pool. */
export const sharedPool = new ThreadPool()
