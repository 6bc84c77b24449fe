import { type Command, Option } from 'commander'
import type { IndexStatus } from '../../followers/progress.ts'
import { type CommonOptions, operate, withConfig, withJson } from '../connect.ts'
import { EXIT, number, print, printJson } from '../output.ts'

interface IndexOptions extends CommonOptions {
  rebuild?: boolean
  status?: boolean
}

export function describeIndex({ name, state, pending, lagSeconds, error }: IndexStatus): string {
  const lag = pending > 0 ? `${number(pending)} changes behind (${number(lagSeconds)} s)` : 'up to date'
  return `${name} index: ${state === 'failed' ? `failed: ${error}` : lag}`
}

export function index(program: Command): void {
  withJson(withConfig(program.command('index')))
    .description('bring the derived indexes, such as search, up to date')
    .option('--rebuild', 'empty them first')
    .addOption(new Option('--status', 'only show how far behind they are').conflicts('rebuild'))
    .action(async ({ config, json, rebuild, status }: IndexOptions) => {
      const all: (IndexStatus & { indexed?: number })[] = status
        ? await operate(config, 'indexStatus', undefined)
        : await operate(config, 'index', { rebuild })
      if (json) printJson(all)
      else if (all.length === 0) print('The configuration turns every index off.')
      else print(...all.map((it) => describeIndex(it) + (it.indexed ? `; ${number(it.indexed)} changes indexed` : '')))
      if (all.some(({ state }) => state === 'failed')) process.exitCode = EXIT.failed
    })
}
