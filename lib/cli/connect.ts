import { setTimeout as sleep } from 'node:timers/promises'
import type { Command } from 'commander'
import type { Config } from '../config/config.ts'
import { loadConfig } from '../config/load.ts'
import { callControl } from '../http/control.ts'
import { type Call, type OperationName, type RequestOf, type ResultOf, summaryOf } from '../operations/calls.ts'
import type { CallContext, Event } from '../operations/operations.ts'
import { Runtime } from '../relay.ts'
import { StoreError } from '../store/store.ts'
import { createLogger } from './logger.ts'
import { printable } from './output.ts'
import { stopSignal } from './signals.ts'

/** How long the process that has the store may take to start answering, or to leave. */
const PATIENCE = 30_000

export interface CommonOptions {
  config: string
  json?: boolean
}

export const withConfig = (command: Command): Command =>
  command.option('--config <file>', 'the configuration file', 'proxy.config.json')

export const withJson = (command: Command): Command => command.option('--json', 'print the result as JSON')

export const isLocked = (error: unknown): boolean => error instanceof StoreError && error.code === 'locked'

async function performHere(runtime: Runtime, call: Call, context: CallContext): Promise<unknown> {
  context.signal.addEventListener('abort', () => runtime.close())
  try {
    return await runtime.perform(call, context)
  } finally {
    await runtime.drain()
    await runtime.close()
  }
}

/** Performs an operation here, or through the process that has the data folder open. */
export async function operate<Name extends OperationName>(
  source: string | Config,
  name: Name,
  request: RequestOf<Name>,
  onEvent: CallContext['emit'] = () => {},
): Promise<ResultOf<Name>> {
  const config = typeof source === 'string' ? await loadConfig(source) : source
  const call: Call = { name, request, configuration: summaryOf(config) }
  const emit = (event: Event) => (event.type === 'warning' ? console.error(printable(event.text)) : onEvent(event))
  const context = { emit, signal: stopSignal() }
  // A command tells its own story; only faults of the relay itself are logged beside it.
  const log = await createLogger(config.logLevel === 'debug' ? 'debug' : 'error')
  for (const began = Date.now(); ; await sleep(50, undefined, { signal: context.signal })) {
    const runtime = await Runtime.open(config, log).catch((error) =>
      isLocked(error) && Date.now() - began < PATIENCE ? undefined : Promise.reject(error),
    )
    const done = runtime
      ? { result: await performHere(runtime, call, context) }
      : await callControl(config.dataDir, call, context)
    if (done) return done.result as ResultOf<Name>
  }
}
