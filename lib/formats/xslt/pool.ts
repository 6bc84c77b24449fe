import pLimit, { type LimitFunction } from 'p-limit'

/** A stylesheet or a schema, and the records to run it on. */
export interface Batch<Program, Input> {
  program: Program
  inputs: Input[]
}

/** `wasInterrupted` means a timeout or a crash, which may not happen again. */
export type EngineReply<Output> = { output: Output } | { error: string; wasInterrupted?: true }

/** A thread or a process. It answers a batch with one reply for compiling the program, then one for each input. */
export interface Engine<Program, Input> {
  send(batch: Batch<Program, Input>): void
  stop(): Promise<unknown>
}

export interface EngineListener<Output> {
  onReply(reply: EngineReply<Output | undefined>): void
  onExit(cause: string): void
}

export interface PoolOptions<Program, Input, Output> {
  start(listener: EngineListener<Output>): Engine<Program, Input>
  /** The most engines that run at one time. */
  size: number
  batchSize: number
  /** For one input, in milliseconds. */
  timeout: number
  compileTimeout?: number
}

/** The program is faulty, or its engine cannot start. No record is to blame. */
export class CompileError extends Error {}

const COMPILE_TIMEOUT = 120_000
const IDLE_TIMEOUT = 60_000

interface Attempt<Output> {
  replies: EngineReply<Output>[]
  /** Why the engine gave fewer replies than there were inputs. */
  interruption?: { cause: string; isTimeout: boolean }
}

/** One engine, with a clock on each of its replies. */
class TimedEngine<Program, Input, Output> {
  isAlive = true
  idleTimer: NodeJS.Timeout | undefined
  readonly #options: PoolOptions<Program, Input, Output>
  readonly #engine: Engine<Program, Input>
  #listener: EngineListener<Output> | undefined

  constructor(options: PoolOptions<Program, Input, Output>) {
    this.#options = options
    this.#engine = options.start({
      onReply: (reply) => this.#listener?.onReply(reply),
      onExit: (cause) => {
        this.isAlive = false
        this.#listener?.onExit(cause)
      },
    })
  }

  run(batch: Batch<Program, Input>): Promise<Attempt<Output>> {
    const { timeout, compileTimeout = COMPILE_TIMEOUT } = this.#options
    return new Promise((resolve, reject) => {
      const replies: EngineReply<Output>[] = []
      let isCompiled = false
      let timer: NodeJS.Timeout | undefined
      const finish = () => {
        clearTimeout(timer)
        this.#listener = undefined
      }
      const interrupt = (cause: string, isTimeout: boolean) => {
        finish()
        if (isCompiled) resolve({ replies, interruption: { cause, isTimeout } })
        else reject(new CompileError(cause))
      }
      const allow = (milliseconds: number) => {
        clearTimeout(timer)
        timer = setTimeout(() => {
          interrupt(`it did not finish within ${milliseconds / 1000} s`, true)
          void this.stop()
        }, milliseconds)
      }
      this.#listener = {
        onExit: (cause) => interrupt(cause, false),
        onReply: (reply) => {
          if (isCompiled) replies.push(reply as EngineReply<Output>)
          else if ('error' in reply) return interrupt(reply.error, false)
          isCompiled = true
          if (replies.length < batch.inputs.length) return allow(timeout)
          finish()
          resolve({ replies })
        },
      }
      allow(compileTimeout)
      this.#engine.send(batch)
    })
  }

  stop(): Promise<unknown> {
    this.isAlive = false
    clearTimeout(this.idleTimer)
    this.#listener?.onExit('it was stopped')
    return this.#engine.stop()
  }
}

/** Runs programs on engines that start on demand. An input that hangs or crashes its engine costs only itself. */
export class EnginePool<Program, Input, Output> {
  readonly #options: PoolOptions<Program, Input, Output>
  readonly #limit: LimitFunction
  readonly #idle: TimedEngine<Program, Input, Output>[] = []
  readonly #busy = new Set<TimedEngine<Program, Input, Output>>()
  #generation = 0
  #isClosed = false

  constructor(options: PoolOptions<Program, Input, Output>) {
    this.#options = options
    this.#limit = pLimit(options.size)
  }

  /** Throws `CompileError` if the program is faulty. */
  async compile(program: Program): Promise<void> {
    await this.#attempt({ program, inputs: [] })
  }

  /** One reply for each input, in their order. */
  async run(program: Program, inputs: readonly Input[]): Promise<EngineReply<Output>[]> {
    const { batchSize } = this.#options
    const batches = Array.from({ length: Math.ceil(inputs.length / batchSize) }, (_, index) =>
      this.#runBatch(program, inputs.slice(index * batchSize, (index + 1) * batchSize)),
    )
    return (await Promise.all(batches)).flat()
  }

  /** Makes later batches run on new engines, which read all files again. */
  async restart(): Promise<void> {
    this.#generation++
    await Promise.all(this.#idle.splice(0).map((engine) => engine.stop()))
  }

  async close(): Promise<void> {
    this.#isClosed = true
    await Promise.all([this.restart(), ...[...this.#busy].map((engine) => engine.stop())])
  }

  async #runBatch(program: Program, inputs: Input[]): Promise<EngineReply<Output>[]> {
    const replies: EngineReply<Output>[] = []
    let crashedAt: number | undefined
    while (replies.length < inputs.length) {
      const { replies: more, interruption } = await this.#attempt({ program, inputs: inputs.slice(replies.length) })
      replies.push(...more)
      if (!interruption) break
      // An engine may be killed from outside, so an input is blamed for a crash only the second time.
      if (interruption.isTimeout || crashedAt === replies.length)
        replies.push({ error: interruption.cause, wasInterrupted: true })
      else crashedAt = replies.length
    }
    return replies
  }

  #attempt(batch: Batch<Program, Input>): Promise<Attempt<Output>> {
    return this.#limit(async () => {
      this.#refuseIfClosed()
      const generation = this.#generation
      const engine = this.#take()
      this.#busy.add(engine)
      try {
        return await engine.run(batch)
      } finally {
        this.#busy.delete(engine)
        if (engine.isAlive && generation === this.#generation) this.#rest(engine)
        else void engine.stop()
        this.#refuseIfClosed()
      }
    })
  }

  #refuseIfClosed(): void {
    if (this.#isClosed) throw new Error('the relay is stopping')
  }

  #take(): TimedEngine<Program, Input, Output> {
    for (let engine = this.#idle.pop(); engine; engine = this.#idle.pop()) {
      clearTimeout(engine.idleTimer)
      if (engine.isAlive) return engine
    }
    return new TimedEngine(this.#options)
  }

  #rest(engine: TimedEngine<Program, Input, Output>): void {
    engine.idleTimer = setTimeout(() => engine.stop(), IDLE_TIMEOUT).unref()
    this.#idle.push(engine)
  }
}
