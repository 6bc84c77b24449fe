import { type ChildProcess, spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { createServer, type Server, type ServerResponse } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { unescapeText } from '../../xml/escape.ts'
import { HOW_TO_INSTALL, type SaxonInstallation } from './find-saxon.ts'
import type { Inspection } from './inspect.ts'
import {
  MAX_PRINTED,
  MAX_RESULT_SIZE,
  STOPPED_SILENTLY,
  withoutDeclaration,
  type XsltInput,
  type XsltOutput,
  type XsltProgram,
} from './model.ts'
import type { Batch, Engine, EngineListener, EngineReply } from './pool.ts'

const DRIVER = fileURLToPath(new URL('../../../assets/saxon-driver.xsl', import.meta.url))
const MEMORY_MEGABYTES = 1024
const JAVA_FLAGS = [
  '-Xss32m',
  `-Xmx${MEMORY_MEGABYTES}m`,
  '-XX:+UseSerialGC',
  '-Djava.awt.headless=true',
  ...['file', 'stderr', 'sun.stderr'].map((stream) => `-D${stream}.encoding=UTF-8`),
]

/**
 * Saxon can read a lookup table once, while it compiles, instead of once for each record. It then ignores
 * xsl:strip-space, so this is used only where a flag gives the same result.
 */
const TABLE_FLAGS: Record<Inspection['strips'], string[]> = {
  none: ['--preEvaluateDocFunction:on'],
  all: ['--preEvaluateDocFunction:on', '-strip:all'],
  some: [],
}

/** What the driver prints for each step. */
interface DriverReply {
  text?: string
  /** How many documents xsl:result-document has made beside the main one. */
  others?: number
  code?: string
  description?: string
  module?: string
  line?: number
}

const running = new Set<ChildProcess>()
// A process that waits for a batch ends by itself with its connection. One in an endless loop would not.
process.once('exit', () => {
  for (const child of running) child.kill('SIGKILL')
})

/**
 * One Java process that serves many batches. A Java runtime cannot compile a helper class, so Saxon's own command line
 * runs a stylesheet, assets/saxon-driver.xsl. XSLT cannot read a pipe, so the driver asks for each batch at a secret URL
 * on loopback. It replies with xsl:message, on its error stream.
 */
export class SaxonEngine implements Engine<XsltProgram, XsltInput> {
  readonly #listener: EngineListener<XsltOutput>
  readonly #secret = randomUUID()
  readonly #server: Server
  #child: ChildProcess | undefined
  #waitingRequest: ServerResponse | undefined
  #waitingBatch: string | undefined
  /** What Saxon and the stylesheet have printed since the last reply. */
  #printed = ''
  #isStopped = false

  constructor(saxon: SaxonInstallation, strips: Inspection['strips'], listener: EngineListener<XsltOutput>) {
    this.#listener = listener
    this.#server = createServer((request, response) => {
      if (!request.url?.startsWith(`/${this.#secret}/`)) return void response.writeHead(404).end()
      this.#waitingRequest = response
      this.#deliver()
    })
    this.#server.on('connection', (socket) => socket.unref())
    this.#server.on('error', (error) => this.#fail(`no port on 127.0.0.1 can be opened for Saxon: ${error.message}`))
    this.#server.listen(0, '127.0.0.1', () => this.#spawn(saxon, TABLE_FLAGS[strips])).unref()
  }

  send(batch: Batch<XsltProgram, XsltInput>): void {
    this.#waitingBatch = JSON.stringify(batch, (_, value) => (typeof value === 'number' ? String(value) : value))
    this.#deliver()
  }

  async stop(): Promise<void> {
    this.#isStopped = true
    this.#child?.kill('SIGKILL')
    this.#server.close()
    this.#server.closeAllConnections()
  }

  #deliver(): void {
    if (!this.#waitingRequest || !this.#waitingBatch) return
    this.#waitingRequest.writeHead(200, { 'content-type': 'text/plain; charset=utf-8' }).end(this.#waitingBatch)
    this.#waitingRequest = undefined
    this.#waitingBatch = undefined
  }

  #spawn({ java, jar }: SaxonInstallation, flags: string[]): void {
    if (this.#isStopped) return
    const { port } = this.#server.address() as AddressInfo
    const saxon = ['-cp', jar, 'net.sf.saxon.Transform', '-it', `-xsl:${DRIVER}`, '-warnings:silent', ...flags]
    // The secret is passed in the environment, since other users can see a command line.
    const env = { ...process.env, OAI_RELAY_BATCHES: `http://127.0.0.1:${port}/${this.#secret}/` }
    const child = spawn(java, [...JAVA_FLAGS, ...saxon], { env, stdio: ['ignore', 'ignore', 'pipe'] })
    this.#child = child
    running.add(child)
    createInterface({ input: child.stderr }).on('line', (line) => this.#read(line))
    child.on('error', (error) =>
      this.#fail(`Saxon-HE needs Java, which did not start (${error.message}). ${HOW_TO_INSTALL}`),
    )
    child.on('close', () => {
      running.delete(child)
      this.#fail(causeOfExit(this.#printed))
    })
    child.unref()
    ;(child.stderr as Socket).unref()
  }

  #fail(cause: string): void {
    this.#listener.onExit(cause)
    void this.stop()
  }

  #read(line: string): void {
    const at = line.indexOf(`${this.#secret}/ {`)
    if (at < 0) {
      this.#printed = `${this.#printed}${line}\n`.slice(-MAX_PRINTED)
      return
    }
    const reply = replyOf(JSON.parse(unescapeText(line.slice(line.indexOf('{', at)))), this.#printed)
    this.#printed = ''
    this.#listener.onReply(reply)
  }
}

function causeOfExit(printed: string): string {
  if (printed.includes('java.lang.OutOfMemoryError')) return `it needs more than ${MEMORY_MEGABYTES} MB of memory`
  return `Saxon ended: ${printed.trim().split('\n').slice(0, 2).join(' ') || 'it was killed'}`
}

function replyOf(
  { text = '', others, code, description, module, line }: DriverReply,
  printed: string,
): EngineReply<XsltOutput> {
  const [messages = '', ...errors] = printed
    .split(/^(?=(?:\w+ e|E)rror\b.*\n\s+[A-Z]{4}\d{4})/m)
    .map((part) => part.trim())
  if (text.length > MAX_RESULT_SIZE) return { error: `its result is over ${MAX_RESULT_SIZE / 2 ** 20} MB` }
  // An empty result would withhold the record, which such a stylesheet does not mean.
  if (others && !withoutDeclaration(text))
    return { error: 'it writes only to other files; remove the href of its xsl:result-document' }
  if (!code) return { output: { text, messages: messages ? unescapeText(messages).split('\n') : [] } }
  const oneLine = (text: string) => text.replace(/\s+/g, ' ')
  if (code === 'XTMM9000')
    return { error: oneLine(unescapeText(messages).split('\n').slice(-3).join(' ')) || STOPPED_SILENTLY }
  const file = module?.startsWith('file:') ? fileURLToPath(module) : module
  if (file && file !== DRIVER && line && line > 0) return { error: `${file}, line ${line}: ${description}` }
  // The error names no place of its own, as when a file is not well-formed. Saxon has printed one.
  return { error: oneLine(errors[0] ?? (messages || description || code)) }
}
