import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'

/** The part of the WebAssembly API that is used here. Node's type declarations lack it. */
declare const WebAssembly: {
  Module: { new (bytes: Uint8Array): object; imports(module: object): { name: string }[] }
  Memory: new (limits: { initial: number; maximum: number; shared: true }) => Memory
  Instance: new (module: object, imports: object) => { exports: Record<CFunction, (...values: number[]) => number> }
}

interface Memory {
  buffer: SharedArrayBuffer
  grow(pages: number): number
}

type CFunction =
  | '__wasm_call_ctors'
  | '__original_main'
  | '_emscripten_stack_restore'
  | '_emscripten_thread_init'
  | '_emscripten_tls_init'
  | 'emscripten_stack_set_limits'
  | 'exsltRegisterAll'
  | 'free'
  | 'malloc'
  | 'xmlAllocOutputBuffer'
  | 'xmlFreeDoc'
  | 'xmlOutputBufferClose'
  | 'xmlOutputBufferGetContent'
  | 'xmlOutputBufferGetSize'
  | 'xmlReadMemory'
  | 'xsltApplyStylesheet'
  | 'xsltParseStylesheetDoc'
  | 'xsltSaveResultTo'

export interface Host {
  maxMemory: number
  /** The content at a path or an http URL, or nothing if it cannot be read. */
  read(location: string): Uint8Array | undefined
  /** Takes what libxslt writes to its error stream. */
  print(bytes: Buffer): void
}

const PAGE = 65_536
const INITIAL_PAGES = 256
/** The module's own stack of 64 kB overflows, unnoticed, in templates that recurse a few hundred times. */
const STACK_SIZE = 16 * 2 ** 20
const NOT_SUPPORTED = 52
const NO_SUCH_FILE = 44
const NOT_FOUND = 404
const WRITE_FLAGS = 3
const SYSTEM_CATALOG = '/etc/xml/catalog'
const DAY = 86_400_000

let compiled: object | undefined

/**
 * The WebAssembly build of libxslt, with imports of our own. The package's wrapper needs Node 24 and fetches from the
 * network. Here a stylesheet can write nothing, and can read only what `Host.read` gives it.
 */
export class LibxsltModule {
  readonly c: Record<CFunction, (...values: number[]) => number>
  readonly #memory: Memory
  #heap: Buffer

  constructor(host: Host) {
    compiled ??= new WebAssembly.Module(
      readFileSync(createRequire(import.meta.url).resolve('libxslt-wasm/output/libxslt.wasm')),
    )
    const maximum = Math.floor(host.maxMemory / PAGE)
    this.#memory = new WebAssembly.Memory({ initial: INITIAL_PAGES, maximum, shared: true })
    this.#heap = Buffer.from(this.#memory.buffer)
    const unused = WebAssembly.Module.imports(compiled).map(({ name }) => {
      const result = name.startsWith('__syscall_') ? -NOT_SUPPORTED : name.startsWith('fd_') ? NOT_SUPPORTED : 0
      return [name, () => result]
    })
    const imports = { ...Object.fromEntries(unused), ...this.#runtimeImports(host), ...this.#fileImports(host) }
    this.c = new WebAssembly.Instance(compiled, { env: imports, wasi_snapshot_preview1: imports }).exports
    this.c.__wasm_call_ctors()
    const stackTop = (this.allocate(STACK_SIZE) + STACK_SIZE) & ~15
    this.c.emscripten_stack_set_limits(stackTop, stackTop - STACK_SIZE + 16)
    this.c._emscripten_stack_restore(stackTop)
    // It installs the loader that calls `fetchBytes`.
    this.c.__original_main()
    this.c.exsltRegisterAll()
  }

  get memorySize(): number {
    return this.#heap.length
  }

  allocate(size: number): number {
    const pointer = this.c.malloc(size)
    if (!pointer) throw new RangeError('out of memory')
    return pointer
  }

  /** Copies into the module's memory, and adds a NUL. The caller frees the result. */
  copyIn(content: string | Uint8Array): number {
    const bytes = typeof content === 'string' ? Buffer.from(content) : content
    const pointer = this.allocate(bytes.length + 1)
    this.#heap.set(bytes, pointer)
    this.#heap[pointer + bytes.length] = 0
    return pointer
  }

  writeIntegers(pointer: number, values: readonly number[]): void {
    for (const [index, value] of values.entries()) this.#heap.writeInt32LE(value, pointer + 4 * index)
  }

  readText(pointer: number, length = this.#heap.indexOf(0, pointer) - pointer): string {
    return this.#heap.toString('utf8', pointer, pointer + length)
  }

  #runtimeImports(host: Host) {
    const abort = () => {
      throw new Error('libxslt aborted')
    }
    // Fills a `struct tm`. The time zone is always UTC, so that all machines give the same result.
    const breakDownTime = (seconds: bigint, pointer: number) => {
      const date = new Date(Number(seconds) * 1000)
      const year = date.getUTCFullYear()
      const dayOfYear = Math.floor((date.getTime() - Date.UTC(year, 0)) / DAY)
      const time = [date.getUTCSeconds(), date.getUTCMinutes(), date.getUTCHours()]
      const day = [date.getUTCDate(), date.getUTCMonth(), year - 1900, date.getUTCDay(), dayOfYear]
      this.writeIntegers(pointer, [...time, ...day, 0, 0])
      return 0
    }
    return {
      memory: this.#memory,
      exit: abort,
      _abort_js: abort,
      _gmtime_js: breakDownTime,
      _localtime_js: breakDownTime,
      emscripten_date_now: Date.now,
      emscripten_get_now: Date.now,
      clock_time_get: (_clock: number, _precision: bigint, pointer: number) => {
        this.#heap.writeBigInt64LE(BigInt(Date.now()) * 1_000_000n, pointer)
        return 0
      },
      environ_sizes_get: (count: number, size: number) => {
        for (const pointer of [count, size]) this.writeIntegers(pointer, [0])
        return 0
      },
      _emscripten_init_main_thread_js: (thread: number) => {
        this.c._emscripten_thread_init(thread, 1, 1, 1, PAGE, 0)
        this.c._emscripten_tls_init()
      },
      emscripten_resize_heap: (wanted: number) => {
        const size = Math.min(Math.max(wanted >>> 0, this.memorySize * 1.25), host.maxMemory)
        if (size < wanted >>> 0) throw new RangeError(`it needs more than ${host.maxMemory / 2 ** 20} MB of memory`)
        this.#memory.grow(Math.ceil((size - this.memorySize) / PAGE))
        this.#heap = Buffer.from(this.#memory.buffer)
        return 1
      },
    }
  }

  #fileImports(host: Host) {
    const unread = new Map<number, Uint8Array>()
    let lastFile = 2
    const open = (content: Uint8Array | undefined) => {
      if (!content) return -NO_SUCH_FILE
      unread.set(++lastFile, content)
      return lastFile
    }
    // Reads and writes name a list of buffers, each as a pointer and a length.
    const transfer = (move: (file: number, buffer: Buffer) => number) => {
      return (file: number, buffers: number, count: number, totalPointer: number) => {
        let total = 0
        for (let at = buffers; at < buffers + 8 * count; at += 8) {
          const start = this.#heap.readUInt32LE(at)
          total += move(file, this.#heap.subarray(start, start + this.#heap.readUInt32LE(at + 4)))
        }
        this.writeIntegers(totalPointer, [total])
        return 0
      }
    }
    return {
      __syscall_openat: (_folder: number, pathPointer: number, flags: number) => {
        const path = this.readText(pathPointer)
        return open(flags & WRITE_FLAGS || path === SYSTEM_CATALOG ? undefined : host.read(path))
      },
      __syscall_dup: (file: number) => open(unread.get(file)),
      fd_close: (file: number) => Number(!unread.delete(file)),
      fd_read: transfer((file, buffer) => {
        const content = unread.get(file) ?? new Uint8Array()
        buffer.set(content.subarray(0, buffer.length))
        unread.set(file, content.subarray(buffer.length))
        return Math.min(content.length, buffer.length)
      }),
      fd_write: transfer((_file, buffer) => {
        host.print(buffer)
        return buffer.length
      }),
      __asyncjs__fetchBytes: (url: number, contentPointer: number, lengthPointer: number, errorPointer: number) => {
        const content = host.read(this.readText(url))
        this.writeIntegers(contentPointer, [content ? this.copyIn(content) : 0])
        this.writeIntegers(lengthPointer, [content?.length ?? 0])
        this.writeIntegers(errorPointer, [content ? 0 : NOT_FOUND])
      },
    }
  }
}
