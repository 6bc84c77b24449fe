import { statSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Config } from '../config/config.ts'
import { type Call, type OperationName, type RequestOf, type ResultOf, summaryOf } from '../operations/calls.ts'
import type { CallContext, Event } from '../operations/context.ts'
import type { Selection } from '../operations/status.ts'
import { isLocked } from '../store/errors.ts'
import { warn } from './output.ts'
import { stopSignal } from './signals.ts'

/** How long the process that has the store may take to start answering, or to end. */
const LOCK_TIMEOUT = 30_000

/** Does the work in this process. It throws a `StoreError` "locked" if another process has the data folder. */
type PerformHere = (config: Config, call: Call, context: CallContext) => Promise<unknown>

const withRuntime: PerformHere = async (config, call, context) => {
  const [{ Runtime }, { createLogger }] = await Promise.all([import('../relay.ts'), import('./logger.ts')])
  // A command reports its own results. The log adds only errors of the relay itself.
  const log = await createLogger(config.logLevel === 'debug' ? 'debug' : 'error')
  const runtime = await Runtime.open(config, log, { onNotice: warn })
  context.signal.addEventListener('abort', () => runtime.close())
  try {
    return await runtime.perform(call, context)
  } finally {
    await runtime.drain()
    await runtime.close()
  }
}

/** The state of the sources needs only the store, which loads in a third of the time that a whole relay takes. */
const withStoreOnly: PerformHere = async (config, call, context) =>
  (await import('../operations/overview.ts')).readOverview(config, call.request as Selection, context)

function warnIfRootInFolderOfAnother({ dataDir }: Config): void {
  const owner = process.getuid?.() === 0 && statSync(dataDir, { throwIfNoEntry: false })?.uid
  if (!owner) return
  warn(
    `This command ran as root, so the owner of ${dataDir} may be unable to write to its new files. ` +
      `Run commands as that user, and give the files back with: chown -R ${owner} ${dataDir}`,
  )
}

/** Performs an operation here, or through the process that has the data folder open. */
export async function operate<Name extends OperationName>(
  source: string | Config,
  name: Name,
  request: RequestOf<Name>,
  onEvent: CallContext['emit'] = () => {},
): Promise<ResultOf<Name>> {
  const config = typeof source === 'string' ? await (await import('./configuration.ts')).readConfig(source) : source
  const call: Call = { name, request, configuration: summaryOf(config) }
  const emit = (event: Event) => (event.type === 'warning' ? warn(event.text) : onEvent(event))
  const context = { emit, signal: stopSignal() }
  const performHere = name === 'overview' ? withStoreOnly : withRuntime
  for (const began = Date.now(); ; await sleep(50, undefined, { signal: context.signal })) {
    try {
      const result = await performHere(config, call, context)
      warnIfRootInFolderOfAnother(config)
      return result as ResultOf<Name>
    } catch (error) {
      if (!isLocked(error) || Date.now() - began > LOCK_TIMEOUT) throw error
    }
    const done = await (await import('../http/control.ts')).callControl(config.dataDir, call, context)
    if (done) return done.result as ResultOf<Name>
  }
}
