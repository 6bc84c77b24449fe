import type { FollowerContext } from '../../followers/follower.ts'
import { WORKER_FILES } from '../../followers/worker-files.ts'
import { WorkerProcess, WorkerTimeoutError } from '../../followers/worker-process.ts'
import { messageOf } from '../../oai/errors.ts'
import type { PdfLimits, PdfResult, PdfWorker } from './worker.ts'

const LIMITS: PdfLimits = { milliseconds: 60_000, bytesOfMemory: 1024 ** 3 }
/** In milliseconds on the clock, for a worker that hangs without using the CPU. */
const LONGEST_WAIT = 3_600_000

/** Reads bibliographies in a process of its own, which is ended when a file takes too much time or memory. */
export class PdfReader {
  readonly #limits: PdfLimits
  readonly #worker: WorkerProcess<PdfWorker>

  constructor(limits: Partial<PdfLimits> = {}) {
    this.#limits = { ...LIMITS, ...limits }
    this.#worker = new WorkerProcess(WORKER_FILES.pdf, this.#limits)
  }

  /** Throws only if the reader itself does not work, or at `signal`. Whatever is wrong with the file is an outcome. */
  async read(
    path: string,
    { signal, isBackground }: Pick<FollowerContext, 'signal' | 'isBackground'>,
  ): Promise<PdfResult> {
    const memory = await this.#worker.call('memoryInUse', undefined)
    // What earlier files have left behind must not count against this one.
    if (memory > this.#limits.bytesOfMemory / 2) await this.#worker.stop()
    await this.#worker.call('lowerPriority', { isBackground: isBackground() })
    signal.throwIfAborted()
    const kill = () => this.#worker.kill()
    signal.addEventListener('abort', kill)
    try {
      return await this.#worker.call('read', path, LONGEST_WAIT)
    } catch (error) {
      signal.throwIfAborted()
      const isOverLimit = error instanceof WorkerTimeoutError || /SIGKILL|SIGABRT/.test(messageOf(error))
      return { outcome: isOverLimit ? 'overLimit' : 'damaged', texts: [] }
    } finally {
      signal.removeEventListener('abort', kill)
    }
  }

  close(): Promise<void> {
    return this.#worker.stop()
  }
}
