import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFile, rename, rm, writeFile } from 'node:fs/promises'
import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { json } from 'node:stream/consumers'
import { ConfigError } from '../config/messages.ts'
import { VERSION } from '../config/version.ts'
import { escapeJsonControls } from '../export/json.ts'
import { messageOf } from '../oai/errors.ts'
import type { CallContext, Event } from '../operations/context.ts'
import { listen, stopListening } from './listening.ts'
import { isSameSecret } from './secrets.ts'

/**
 * Only one process can open LevelDB, so other commands send their calls to that process. It listens on a loopback port
 * of its own, and leaves the port and a secret in a file that only the owner of the data folder can read.
 */
interface ControlAddress {
  port: number
  secret: string
  /** The first release left it out. */
  version?: string
}

type Message = { event: Event } | { result: unknown } | { error: string; isUsage: boolean }

export type Perform<Call> = (call: Call, context: CallContext) => Promise<unknown>

const addressPath = (dataDir: string) => join(dataDir, 'control.json')

function isListening(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1')
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy())
}

async function serveCall<Call>(
  perform: Perform<Call>,
  incoming: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const caller = new AbortController()
  response
    .on('close', () => caller.abort())
    .writeHead(200)
    .flushHeaders()
  // In Node 24, readline also ends a line at U+2028 and U+2029, which JSON leaves as they are.
  const write = (message: Message) => response.write(`${escapeJsonControls(JSON.stringify(message))}\n`)
  const emit = async (event: Event) => {
    if (!write({ event }) && event.type === 'output') await once(response, 'drain', { signal: caller.signal })
  }
  try {
    write({ result: (await perform((await json(incoming)) as Call, { emit, signal: caller.signal })) ?? null })
  } catch (error) {
    write({ error: messageOf(error), isUsage: error instanceof ConfigError })
  }
  response.end()
}

/** Returns a function that stops taking calls, and resolves when those under way have ended. */
export async function openControl<Call>(dataDir: string, perform: Perform<Call>): Promise<() => Promise<void>> {
  const secret = randomBytes(32).toString('base64url')
  const calls = new Set<Promise<void>>()
  let isClosing = false
  const server = createServer((incoming, response) => {
    if (isClosing || !isSameSecret(incoming.headers.authorization ?? '', secret)) {
      response.writeHead(403, { connection: 'close' }).end()
      return
    }
    const call = serveCall(perform, incoming, response).finally(() => calls.delete(call))
    calls.add(call)
  })
  const address: ControlAddress = { port: await listen(server, '127.0.0.1', 0), secret, version: VERSION }
  const path = addressPath(dataDir)
  try {
    await rm(`${path}.new`, { force: true })
    await writeFile(`${path}.new`, JSON.stringify(address), { mode: 0o600, flag: 'wx' })
    await rename(`${path}.new`, path)
  } catch (error) {
    server.close()
    throw new Error(`cannot write ${path}: ${messageOf(error)}`)
  }
  return async () => {
    isClosing = true
    await rm(path, { force: true }).catch(() => {})
    await Promise.all(calls)
    await stopListening(server)
  }
}

/**
 * Returns nothing if no process accepts the call, as when it is starting or stopping. Another version may give a call
 * another meaning, as the first release erases a source that this one would keep. So it gets only those marked `anyVersion`.
 */
export async function callControl<Call>(
  dataDir: string,
  call: Call,
  { emit, signal }: CallContext,
  { anyVersion = false } = {},
): Promise<{ result: unknown } | undefined> {
  const address = await readFile(addressPath(dataDir), 'utf8').then(
    (text): ControlAddress => JSON.parse(text),
    (error: NodeJS.ErrnoException) =>
      error.code === 'ENOENT'
        ? undefined
        : Promise.reject(new Error(`only the owner of ${dataDir} can use it while it is open`)),
  )
  if (!address) return undefined
  const { version = '1.0.0' } = address
  if (version !== VERSION && !anyVersion) {
    // The file may be left from a relay that was killed, while a new one is starting.
    if (!(await isListening(address.port))) return undefined
    throw new Error(
      `the relay that has ${dataDir} open is version ${version}, and this command is version ${VERSION}. ` +
        'Restart the relay, so that both are the same',
    )
  }
  const sent = request({
    host: '127.0.0.1',
    port: address.port,
    method: 'POST',
    headers: { authorization: address.secret },
    agent: false,
    signal,
  })
  const [response]: (IncomingMessage | undefined)[] = await once(sent.end(JSON.stringify(call)), 'response').catch(
    () => [],
  )
  sent.on('error', () => {})
  if (response?.statusCode !== 200) return void response?.destroy()
  const lines = createInterface({ input: response })
  response.on('close', () => lines.close())
  lines.on('error', () => {})
  try {
    for await (const line of lines) {
      const message: Message = JSON.parse(line)
      if ('event' in message) await emit(message.event)
      else if ('error' in message) throw message.isUsage ? new ConfigError(message.error) : new Error(message.error)
      else return message
    }
  } catch (error) {
    if (!signal.aborted && !response.errored) throw error
  }
  signal.throwIfAborted()
  throw new Error('the process that has the data folder ended before it had answered')
}
