import { type Command, Option } from 'commander'
import type { IndexStatus } from '../../followers/progress.ts'
import { counted, number } from '../../oai/numbers.ts'
import { type CommonOptions, withConfig, withJson } from '../flags.ts'
import { operate } from '../operate.ts'
import { EXIT, print, printJson } from '../output.ts'

interface IndexOptions extends CommonOptions {
  rebuild?: boolean
  status?: boolean
}

/** A line about an index, and one for each of its warnings. */
export function describeIndex(index: IndexStatus & { indexed?: number }): string[] {
  // A server that was started before an upgrade sends no warnings.
  const { name, state, pending, lagSeconds, error, indexed, warnings = [] } = index
  const lag = pending > 0 ? `${counted(pending, 'change')} behind (${number(lagSeconds)} s)` : 'up to date'
  const done = indexed ? `; ${counted(indexed, 'change')} indexed` : ''
  return [`${name} index: ${state === 'failed' ? `failed: ${error}` : lag}${done}`, ...warnings.map((it) => `  ${it}`)]
}

export function index(program: Command): void {
  withJson(withConfig(program.command('index')))
    .description('bring the derived indexes, such as search, up to date')
    .option('--rebuild', 'empty them first, and delete those that are turned off')
    .addOption(new Option('--status', 'only show how far behind they are').conflicts('rebuild'))
    .action(async ({ config, json, rebuild, status }: IndexOptions) => {
      const all: IndexStatus[] = status
        ? await operate(config, 'indexStatus', undefined)
        : await operate(config, 'index', { rebuild })
      if (json) printJson(all)
      else if (all.length === 0) print('The configuration turns every index off.')
      else print(...all.flatMap(describeIndex))
      if (all.some(({ state }) => state === 'failed')) process.exitCode = EXIT.failed
    })
}
