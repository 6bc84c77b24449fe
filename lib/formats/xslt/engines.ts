import { availableParallelism } from 'node:os'
import { basename } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { XsltSettings } from '../../config/hub.ts'
import { ConfigError } from '../../config/messages.ts'
import { FileHashes, statOf } from './files.ts'
import { findSaxon } from './find-saxon.ts'
import { type Inspection, inspectStylesheet } from './inspect.ts'
import type { LibxsltLimits } from './libxslt-thread.ts'
import { MAX_RESULT_SIZE, type XsltInput, type XsltOutput, type XsltProgram } from './model.ts'
import { CompileError, EnginePool, type EngineReply, type PoolOptions } from './pool.ts'
import { SaxonEngine } from './saxon.ts'
import { startThread } from './thread.ts'

type XsltPool = EnginePool<XsltProgram, XsltInput, XsltOutput>

export interface Stylesheet {
  /** Changes when the stylesheet does, or a file that it reads. */
  version: string
  /** Throws `ConfigError`, with the file and the line, if it is faulty. `run` compiles too. */
  compile(): Promise<void>
  run(inputs: readonly XsltInput[]): Promise<EngineReply<XsltOutput>[]>
}

export interface OpenOptions {
  /** The stylesheet's text, if it was made from the file. */
  text?: string
  /** The values of its parameters, which may name files. */
  strings?: readonly string[]
}

const THREADS = Math.min(4, availableParallelism())
const LIBXSLT_THREAD = new URL('./libxslt-thread', import.meta.url)
const OWN_LIMITS: LibxsltLimits = { maxMemory: 512 * 2 ** 20, maxResultSize: MAX_RESULT_SIZE, mayReadFiles: true }
const FOREIGN_LIMITS: LibxsltLimits = { maxMemory: 96 * 2 ** 20, maxResultSize: 2 * 2 ** 20, mayReadFiles: false }
const FOREIGN_TIMEOUT = 2000
/** It includes the start of the thread. */
const FOREIGN_COMPILE_TIMEOUT = 10_000

/** Turns the fault of a stylesheet or a schema into an error of the configuration that names the file. */
export async function blamingFile<Result>(file: string, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work()
  } catch (error) {
    if (!(error instanceof CompileError)) throw error
    throw new ConfigError(error.message.startsWith(file) ? error.message : `${file}: ${error.message}`)
  }
}

export async function requireFile(file: string): Promise<void> {
  if (!(await statOf(file))?.isFile()) throw new ConfigError(`${file}: there is no such file`)
}

/** The threads and Java processes that all stylesheets and schemas share. None starts before it is needed. */
export class Engines {
  readonly hashes = new FileHashes(() => {
    for (const pool of this.#pools.values()) void pool.restart()
  })
  readonly #settings: XsltSettings
  readonly #skipped: readonly string[]
  readonly #pools = new Map<string, Pick<XsltPool, 'restart' | 'close'>>()
  #isClosed = false

  /** `dataFolders` are never searched for a stylesheet's files. */
  constructor(settings: XsltSettings, dataFolders: readonly string[] = []) {
    this.#settings = settings
    this.#skipped = dataFolders
  }

  /** One of the operator's stylesheets, as its files are now. */
  async open(file: string, { text, strings = [] }: OpenOptions = {}): Promise<Stylesheet> {
    await requireFile(file)
    const inspection = await inspectStylesheet(file, { text, strings, skipped: this.#skipped })
    const program = { url: pathToFileURL(file).href, text }
    return {
      // Two stylesheets in one folder may watch the same files.
      version: `${basename(file)} ${await this.hashes.versionOf(inspection.files)}`,
      compile: () => blamingFile(file, async () => (await this.#poolFor(inspection)).compile(program)),
      run: (inputs) => blamingFile(file, async () => (await this.#poolFor(inspection)).run(program, inputs)),
    }
  }

  /** Runs a stylesheet from outside, in a thread of its own, without files or network and within tight limits. */
  async runForeign(program: XsltProgram & { text: string }, input: XsltInput): Promise<EngineReply<XsltOutput>> {
    const pool: XsltPool = this.pool('foreign', {
      start: (listener) => startThread(LIBXSLT_THREAD, listener, FOREIGN_LIMITS),
      size: 1,
      timeout: FOREIGN_TIMEOUT,
      compileTimeout: FOREIGN_COMPILE_TIMEOUT,
    })
    try {
      const [reply] = await pool.run(program, [input])
      return reply as EngineReply<XsltOutput>
    } catch (error) {
      if (error instanceof CompileError) return { error: error.message }
      throw error
    }
  }

  /** The pool of that name. The options count only the first time. */
  pool<Program, Input, Output>(
    name: string,
    options: Pick<PoolOptions<Program, Input, Output>, 'start'> & Partial<PoolOptions<Program, Input, Output>>,
  ): EnginePool<Program, Input, Output> {
    if (this.#isClosed) throw new Error('the relay is stopping')
    const pool =
      this.#pools.get(name) ??
      new EnginePool({ size: THREADS, batchSize: 50, timeout: this.#settings.timeout, ...options })
    this.#pools.set(name, pool)
    return pool as EnginePool<Program, Input, Output>
  }

  async close(): Promise<void> {
    this.#isClosed = true
    await Promise.all([...this.#pools.values()].map((pool) => pool.close()))
  }

  async #poolFor({ xsltVersion, strips }: Inspection): Promise<XsltPool> {
    if (xsltVersion < 2)
      return this.pool('libxslt', { start: (listener) => startThread(LIBXSLT_THREAD, listener, OWN_LIMITS) })
    const saxon = await findSaxon(this.#settings)
    // Java is slow to start, so a second process is used only for large pages, or for several harvests at once.
    return this.pool(`saxon ${strips}`, {
      start: (listener) => new SaxonEngine(saxon, strips, listener),
      size: Math.min(2, THREADS),
      batchSize: 500,
    })
  }
}
