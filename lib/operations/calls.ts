import type { Config } from '../config/config.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import type { CallContext } from './context.ts'
import type { Operations } from './operations.ts'

export type OperationName = Exclude<keyof Operations, 'startHarvest' | 'openDownload' | 'applyConfiguration'>
export type RequestOf<Name extends OperationName> = Parameters<Operations[Name]>[0]
export type ResultOf<Name extends OperationName> = Awaited<ReturnType<Operations[Name]>>

/** An operation as a command sends it, with the configuration that the command has read. */
export interface Call {
  name: OperationName
  request: unknown
  configuration?: ReturnType<typeof summaryOf>
}

export function summaryOf({ file, folder: _folder, sources, ...rest }: Config) {
  const { host: _host, port: _port, dataDir: _dataDir, resourceDir: _resourceDir, ...settings } = rest
  return { file, sources, settings: JSON.stringify(settings) }
}

/** A command sees the sources in its file whether or not it acts through a server that read the file earlier. */
export async function perform(
  operations: Operations,
  deps: { config: Config; registry: SourceRegistry },
  { name, request, configuration }: Call,
  context: CallContext,
): Promise<unknown> {
  const own = summaryOf(deps.config)
  const warn = (text: string) => context.emit({ type: 'warning', text })
  if (configuration && own.file !== configuration.file) {
    await warn(
      'The relay that has this data folder runs on another configuration file, and the command acts on that one',
    )
  } else if (configuration) {
    if (JSON.stringify(own.sources) !== JSON.stringify(configuration.sources)) {
      for (const notice of await deps.registry.reconcile(configuration.sources)) await warn(notice)
      await operations.applyConfiguration()
    }
    if (own.settings !== configuration.settings)
      await warn('The running relay has other settings than the file; restart it to apply them')
  }
  return (operations[name] as (request: unknown, context: CallContext) => Promise<unknown>)(request, context)
}
