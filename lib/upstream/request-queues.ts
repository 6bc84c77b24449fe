import { setTimeout as sleep } from 'node:timers/promises'
import pLimit from 'p-limit'

/** Lets a few tasks through at a time for each key, with a pause after each. Idle keys are forgotten. */
export class RequestQueues {
  readonly #width: number
  readonly #queues = new Map<string, { limit: ReturnType<typeof pLimit>; users: number; notBefore: number }>()

  constructor(width: number) {
    this.#width = width
  }

  async run<Result>(key: string, task: () => Promise<Result>, pause = 0, signal?: AbortSignal): Promise<Result> {
    const queue = this.#queues.get(key) ?? { limit: pLimit(pause > 0 ? 1 : this.#width), users: 0, notBefore: 0 }
    this.#queues.set(key, queue)
    queue.users++
    try {
      return await queue.limit(async () => {
        if (queue.notBefore > Date.now()) await sleep(queue.notBefore - Date.now(), undefined, { signal })
        try {
          return await task()
        } finally {
          queue.notBefore = Date.now() + pause
        }
      })
    } finally {
      const leave = () => --queue.users === 0 && this.#queues.delete(key)
      if (pause > 0) setTimeout(leave, pause).unref()
      else leave()
    }
  }
}
