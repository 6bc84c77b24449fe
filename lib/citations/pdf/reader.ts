import { WorkerProcess, WorkerTimeoutError } from '../../followers/worker-process.ts'
import { messageOf } from '../../oai/errors.ts'
import type { PdfResult, PdfWorker } from './worker.ts'

export interface PdfLimits {
  milliseconds: number
  /** Of the whole process, which needs about 100 MB before it opens a file. */
  bytesOfMemory: number
}

const LIMITS: PdfLimits = { milliseconds: 60_000, bytesOfMemory: 1024 ** 3 }

/** Reads bibliographies in a process of its own, which is ended when a file takes too much time or memory. */
export class PdfReader {
  readonly #limits: PdfLimits
  readonly #worker: WorkerProcess<PdfWorker>

  constructor(limits: Partial<PdfLimits> = {}) {
    this.#limits = { ...LIMITS, ...limits }
    this.#worker = new WorkerProcess(new URL('worker', import.meta.url), this.#limits)
  }

  /** Throws only if the reader itself does not work. Whatever is wrong with the file is an outcome. */
  async read(path: string): Promise<PdfResult> {
    const memory = await this.#worker.call('memoryInUse', undefined)
    // What earlier files have left behind must not count against this one.
    if (memory > this.#limits.bytesOfMemory / 2) await this.#worker.stop()
    try {
      return await this.#worker.call('read', path, this.#limits.milliseconds)
    } catch (error) {
      const isOverLimit = error instanceof WorkerTimeoutError || /SIGKILL|SIGABRT/.test(messageOf(error))
      return { outcome: isOverLimit ? 'overLimit' : 'damaged', texts: [] }
    }
  }

  close(): Promise<void> {
    return this.#worker.stop()
  }
}
