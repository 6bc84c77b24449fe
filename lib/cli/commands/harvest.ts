import type { Command } from 'commander'
import { ConfigError } from '../../config/messages.ts'
import type { Run } from '../../harvest/state.ts'
import { type CommonOptions, withConfig, withJson } from '../flags.ts'
import { operate } from '../operate.ts'
import { EXIT, print, printJson, printTable, warn } from '../output.ts'
import { ProgressDisplay } from '../progress.ts'
import { HOW_TO_GO_ON, stopSignal } from '../signals.ts'

interface HarvestOptions extends CommonOptions {
  audit?: boolean
  confirmDeletions?: boolean
}

export function printFindings({ source, reasons, notes, named, missing }: Run): void {
  const lines = [
    ...reasons.map((reason) => `${source}: ${reason}`),
    ...named.map(({ identifier, reason }) => `  ${identifier}: ${reason}`),
    ...(missing > named.length
      ? [`  and ${missing - named.length} more, which /api/sources/${source}/set-aside lists`]
      : []),
    ...notes.map((note) => `${source}: note: ${note}`),
  ]
  if (lines.length > 0) print('', ...lines)
}

function report(runs: Run[]): void {
  const columns = ['fetched', 'new', 'changed', 'deleted', 'repaired', 'missing'] as const
  if (runs.length === 0) print('There is no source to harvest.')
  else
    printTable(
      ['source', 'status', ...columns],
      runs.map((run) => [run.source, run.status, ...columns.map((column) => run[column])]),
    )
  runs.forEach(printFindings)
}

function exitStatusOf(runs: Run[]): number {
  if (runs.every(({ status }) => status === 'complete')) return EXIT.complete
  return runs.every(({ status }) => status === 'failed') ? EXIT.failed : EXIT.partial
}

export function harvest(program: Command): void {
  withJson(withConfig(program.command('harvest')))
    .description('bring the mirrors up to date')
    .argument('[id...]', 'the sources; by default all that are not paused')
    .option('--audit', 'read everything again, to find edits and deletions that datestamps do not show')
    .option('--confirm-deletions', 'audit, and apply deletions that were held back because there were so many')
    .action(async (sources: string[], { config, json, audit, confirmDeletions }: HarvestOptions) => {
      if (confirmDeletions && sources.length === 0)
        throw new ConfigError('--confirm-deletions needs the id of a source')
      const display = json ? undefined : new ProgressDisplay()
      const { runs, skipped } = await operate(config, 'harvest', { sources, audit, confirmDeletions }, display?.show)
      if (json) printJson(runs)
      else report(runs)
      if (skipped.length > 0) warn(`Stopped before harvesting ${skipped.join(', ')}`)
      if (stopSignal().aborted) warn(HOW_TO_GO_ON)
      process.exitCode = skipped.length > 0 ? EXIT.partial : exitStatusOf(runs)
    })
}
