import { SourceError } from '../oai/errors.ts'

/** Below this rate, in bytes per millisecond, a body is too slow. */
const SLOWEST_RATE = 8

/** Ends a request that is silent for `timeout`, or whose body is too slow: each byte extends the deadline only a little. */
export class Deadline {
  readonly #controller = new AbortController()
  readonly #timeout: number
  readonly #outer: AbortSignal | undefined
  readonly #abortWithOuter = () => this.#controller.abort(this.#outer?.reason)
  #expires: number
  #timer: NodeJS.Timeout

  constructor(timeout: number, outer?: AbortSignal) {
    outer?.throwIfAborted()
    this.#timeout = timeout
    this.#outer = outer
    this.#expires = Date.now() + timeout
    this.#timer = setTimeout(() => this.#check(), timeout)
    outer?.addEventListener('abort', this.#abortWithOuter)
  }

  get signal(): AbortSignal {
    return this.#controller.signal
  }

  received(bytes: number): void {
    this.#expires = Math.min(this.#expires + bytes / SLOWEST_RATE, Date.now() + this.#timeout)
  }

  release(): void {
    clearTimeout(this.#timer)
    this.#outer?.removeEventListener('abort', this.#abortWithOuter)
  }

  #check(): void {
    const left = this.#expires - Date.now()
    if (left > 0) this.#timer = setTimeout(() => this.#check(), left)
    else this.#controller.abort(new SourceError('timeout', `it gave no whole answer within ${this.#timeout / 1000} s`))
  }
}
