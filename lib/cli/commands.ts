import { Command } from 'commander'
import { VERSION } from '../config/version.ts'

/** Adds one command, with its flags and its action, to the program. */
export type Register = (program: Command) => void

/** In the order of --help. A command's file is loaded only when it is needed. */
export const COMMANDS: Record<string, () => Promise<Register>> = {
  get: async () => (await import('./commands/get.ts')).get,
  init: async () => (await import('./commands/init.ts')).init,
  serve: async () => (await import('./commands/serve.ts')).serve,
  harvest: async () => (await import('./commands/harvest.ts')).harvest,
  status: async () => (await import('./commands/status.ts')).status,
  check: async () => (await import('./commands/check.ts')).check,
  source: async () => (await import('./commands/source.ts')).source,
  try: async () => (await import('./commands/try.ts')).tryRecord,
  quality: async () => (await import('./commands/quality.ts')).quality,
  export: async () => (await import('./commands/export.ts')).exportSource,
  search: async () => (await import('./commands/search.ts')).search,
  index: async () => (await import('./commands/index.ts')).index,
  undo: async () => (await import('./commands/undo.ts')).undo,
  verify: async () => (await import('./commands/verify.ts')).verify,
  tape: async () => (await import('./commands/tape.ts')).tape,
  store: async () => (await import('./commands/store.ts')).store,
}

export function programWith(commands: Register[]): Command {
  const program = new Command('oai-relay')
    .description('A repairing proxy, mirror, gateway and federator for OAI-PMH.')
    .version(VERSION)
    .exitOverride()
    .showHelpAfterError('Add --help to see the usage.')
    .addHelpText('after', '\nExit status: 0 complete, 1 failed, 2 wrong usage or configuration, 3 partial.')
  for (const register of commands) register(program)
  return program
}
