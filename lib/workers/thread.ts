import { Worker } from 'node:worker_threads'
import type { Message, Task, TaskRequest, TaskResponse } from './task.ts'

function startWorker(): Worker {
  // The host program's flags and preloaded modules are not meant for this thread.
  const options = { execArgv: [] }
  if (!import.meta.url.endsWith('.ts')) return new Worker(new URL('entry.js', import.meta.url), options)
  // The sources run without a build in tests. Node does not pass the TypeScript loader on to a worker.
  const [loader, entry] = [import.meta.resolve('tsx/esm/api'), new URL('entry.ts', import.meta.url)].map((url) =>
    JSON.stringify(url),
  )
  return new Worker(`import(${loader}).then((tsx) => tsx.register()).then(() => import(${entry}))`, {
    ...options,
    eval: true,
  })
}

interface Waiting {
  resolve(output: unknown): void
  reject(error: unknown): void
}

/** One worker thread. It keeps the process alive only while it has a task. */
export class Thread {
  state: 'starting' | 'ready' | 'stopped' = 'starting'
  readonly #worker = startWorker()
  readonly #waiting = new Map<number, Waiting>()
  readonly #started: Promise<void>
  #lastId = 0

  constructor() {
    this.#started = new Promise((resolve) => {
      this.#worker.on('message', (message: TaskResponse | 'ready') => {
        if (message !== 'ready') return this.#settle(message)
        if (this.state === 'starting') this.state = 'ready'
        resolve()
      })
      this.#worker.on('exit', (code) => {
        this.#fail(`it exited with code ${code}`)
        resolve()
      })
    })
    this.#worker.on('error', (error) => this.#fail(error.message))
    this.#worker.unref()
  }

  /** How many tasks it has not yet finished. */
  get load(): number {
    return this.#waiting.size
  }

  /** Resolves to false if the thread could not start. */
  async whenReady(): Promise<boolean> {
    this.#worker.ref()
    await this.#started
    if (this.load === 0) this.#worker.unref()
    return this.state === 'ready'
  }

  run<Input, Output>({ url, name }: Task<Input, Output>, { value, transfer }: Message<Input>): Promise<Output> {
    return new Promise((resolve, reject) => {
      if (this.state === 'stopped') throw new Error('the worker thread has stopped')
      const id = ++this.#lastId
      this.#worker.postMessage({ id, url, name, input: value } satisfies TaskRequest, transfer)
      this.#waiting.set(id, { resolve, reject })
      this.#worker.ref()
    })
  }

  async stop(): Promise<void> {
    this.state = 'stopped'
    await this.#worker.terminate()
  }

  #settle(response: TaskResponse): void {
    const waiting = this.#waiting.get(response.id)
    this.#waiting.delete(response.id)
    if (this.load === 0) this.#worker.unref()
    if ('error' in response) waiting?.reject(response.error)
    else waiting?.resolve(response.output)
  }

  #fail(cause: string): void {
    this.state = 'stopped'
    for (const { reject } of this.#waiting.values()) reject(new Error(`a worker thread failed: ${cause}`))
    this.#waiting.clear()
  }
}
