import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { constants, getPriority, setPriority } from 'node:os'
import { fileURLToPath } from 'node:url'
import pLimit from 'p-limit'
import { messageOf } from '../oai/errors.ts'
import { DamagedIndexError } from './follower.ts'

/** What a worker offers. Arguments and results are copied, as by `structuredClone`. */
type Methods<Api> = { [Name in keyof Api]: (request: never) => unknown }

/** Without a name, it only waits until the worker has started. */
type Call = { name?: string; request?: unknown; settings: unknown }
type Answer = { result: unknown } | { error: string; isDamage: boolean }

/** A worker that has had nothing to do for this long ends, and gives its memory back. */
const IDLE_TIMEOUT = 300_000
const START_TIMEOUT = 60_000

export class WorkerTimeoutError extends Error {}

/**
 * Runs an index's engine in a process of its own, one call at a time, and starts it when it is first needed. A thread
 * would not do: native code in a thread cannot be stopped at a time limit, and its crash would end the relay.
 */
export class WorkerProcess<Api extends Methods<Api>> {
  readonly #file: string
  readonly #settings: unknown
  readonly #oneAtATime = pLimit(1)
  #child: ChildProcess | undefined
  #idleTimer: NodeJS.Timeout | undefined

  /** `file` calls `serveCalls`. */
  constructor(file: URL, settings: unknown) {
    this.#file = fileURLToPath(file)
    this.#settings = settings
  }

  /** A call that takes longer than `timeout` ends the process; its start does not count. The next call starts another. */
  call<Name extends keyof Api & string>(name: Name, request: Parameters<Api[Name]>[0], timeout?: number) {
    const answered: Promise<unknown> = this.#oneAtATime(async () => {
      clearTimeout(this.#idleTimer)
      const settings = this.#settings
      if (timeout !== undefined && !this.#child?.connected) await this.#send({ settings }, START_TIMEOUT)
      const answer = await this.#send({ name, request, settings }, timeout).finally(() => {
        this.#idleTimer = setTimeout(() => this.stop(), IDLE_TIMEOUT).unref()
      })
      if ('error' in answer) throw answer.isDamage ? new DamagedIndexError(answer.error) : new Error(answer.error)
      return answer.result
    })
    return answered as Promise<Awaited<ReturnType<Api[Name]>>>
  }

  /** Ends the process at once. The call that is under way fails. */
  kill(): void {
    this.#child?.kill('SIGKILL')
  }

  /** Ends the process after the calls that have been made. */
  stop(): Promise<void> {
    return this.#oneAtATime(async () => {
      clearTimeout(this.#idleTimer)
      const child = this.#child
      if (!child?.connected) return
      child.disconnect()
      await once(child, 'exit')
    })
  }

  #start(): ChildProcess {
    // Tests run the TypeScript sources, and a worker then needs the loader too.
    const execArgv = this.#file.endsWith('.ts') ? ['--import', import.meta.resolve('tsx')] : []
    const child = fork(this.#file, {
      execArgv,
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    })
    // A call hears of errors through a listener of its own.
    return child.on('error', () => {})
  }

  #send(call: Call, timeout: number | undefined): Promise<Answer> {
    if (!this.#child?.connected) this.#child = this.#start()
    const child = this.#child
    return new Promise<Answer>((resolve, reject) => {
      const stopListening = () => {
        clearTimeout(timer)
        child.off('message', onAnswer).off('exit', onExit).off('error', fail)
      }
      const onAnswer = (answer: Answer) => {
        stopListening()
        resolve(answer)
      }
      const fail = (error: Error) => {
        stopListening()
        this.#child = undefined
        child.kill('SIGKILL')
        reject(error)
      }
      const onExit = (status: number | null, signal: string | null) =>
        fail(new Error(`the index's worker process ended with ${signal ?? `status ${status}`}`))
      const timer =
        timeout === undefined
          ? undefined
          : setTimeout(() => fail(new WorkerTimeoutError('the worker reached its time limit')), timeout)
      child.on('message', onAnswer).on('exit', onExit).on('error', fail)
      child.send(call)
    })
  }
}

/** For a worker that indexes. A priority cannot be raised again, so it stays until the worker ends. */
export function lowerPriority({ isBackground }: { isBackground: boolean }): void {
  const priority = isBackground ? constants.priority.PRIORITY_LOW : constants.priority.PRIORITY_BELOW_NORMAL
  try {
    // On Linux each thread has its own priority, and V8 compiles and collects garbage in threads.
    const threads = process.platform === 'linux' ? readdirSync('/proc/self/task').map(Number) : [process.pid]
    for (const id of threads) setPriority(id, Math.max(getPriority(id), priority))
  } catch {
    // Some sandboxes forbid it, and the worker can do without.
  }
}

/** The worker's side. `open` gets the settings at the first call, and again at the next if it fails. */
export function serveCalls<Settings, Api extends Methods<Api>>(
  open: (settings: Settings) => Promise<Api>,
  close: (api: Api) => Promise<void> | void = () => {},
): void {
  let api: Api | undefined
  async function answer({ name, request, settings }: Call): Promise<Answer> {
    try {
      api ??= await open(settings as Settings)
      return { result: name && (await api[name as keyof Api](request as never)) }
    } catch (error) {
      return { error: messageOf(error), isDamage: error instanceof DamagedIndexError }
    }
  }
  process.on('message', async (call: Call) => process.send?.(await answer(call), undefined, undefined, () => {}))
  // Ctrl-C reaches the whole process group. The relay decides when its workers end.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {})
  process.on('disconnect', async () => {
    try {
      if (api) await close(api)
    } finally {
      process.exit()
    }
  })
}
