import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from 'pino'
import type { Config } from '../config/config.ts'
import { Runtime } from '../relay.ts'
import { isLocked } from '../store/errors.ts'
import { warn } from './output.ts'

interface Waiting {
  signal: AbortSignal
  /** How long to wait for another process to close the data folder. */
  timeout: number
  /** Called once, if there is such a process. */
  onLocked?(): void
}

/** Opens a relay that must run in this process. It waits for the data folder, and for a database that is away. */
export async function openWhenFree(
  config: Config,
  log: Logger,
  { signal, timeout, onLocked }: Waiting,
): Promise<Runtime> {
  // Notices, such as that of a removed source, must be seen at every log level.
  const onNotice = (text: string) => (log.isLevelEnabled('warn') ? log.warn(text) : warn(text))
  const deadline = Date.now() + timeout
  for (let isFirst = true; ; isFirst = false) {
    try {
      return await Runtime.open(config, log, { waitUntil: signal, onNotice })
    } catch (error) {
      if (!isLocked(error) || Date.now() > deadline) throw error
    }
    if (isFirst) onLocked?.()
    await sleep(100, undefined, { signal })
  }
}
