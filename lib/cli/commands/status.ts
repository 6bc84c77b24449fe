import type { Command } from 'commander'
import { number } from '../../oai/numbers.ts'
import type { SourceDetails } from '../../operations/status.ts'
import type { RemovedSource } from '../../registry/removed.ts'
import { type CommonOptions, withConfig, withJson } from '../flags.ts'
import { operate } from '../operate.ts'
import { print, printJson, printTable } from '../output.ts'
import { printFindings } from './harvest.ts'
import { describeIndex } from './index.ts'

function printDetails({ id, quirks, repairs, runs, lastRun }: SourceDetails): void {
  if (lastRun?.proof?.length) print('', ...lastRun.proof.map((sentence) => `${id}: ${sentence}`))
  const made = Object.entries(repairs).map(([code, count]) => `${code} ${number(count)}`)
  print('', `${id}: repairs: ${made.join(', ') || 'none'}`, `${id}: quirks: ${quirks.join(', ') || 'none'}`, '')
  const rows = runs
    .slice(0, 10)
    .map((run) => [
      run.number ?? '',
      run.ended,
      run.kind,
      run.status,
      run.fetched,
      run.new,
      run.changed,
      run.deleted,
      run.missing,
    ])
  if (rows.length > 0)
    printTable(['run', 'ended', 'kind', 'status', 'fetched', 'new', 'changed', 'deleted', 'missing'], rows)
}

function printRemoved(removed: RemovedSource[]): void {
  print('')
  printTable(
    ['removed source', 'records', 'removed', 'kept until'],
    removed.map((it) => [it.id, it.records, it.removed, it.keptUntil]),
  )
}

export function status(program: Command): void {
  withJson(withConfig(program.command('status')))
    .description('show the state of each source; with ids, also why it is complete, its repairs and its runs')
    .argument('[id...]', 'the sources; by default all')
    .action(async (sources: string[], { config, json }: CommonOptions) => {
      const { sources: all, removed, indexes } = await operate(config, 'overview', { sources })
      if (json) return printJson(all)
      const row = ({ id, state, paused, published, records, deleted, lastRun, nextHarvest }: SourceDetails) => [
        id,
        published ? state : `${state}, under review`,
        records,
        deleted,
        lastRun?.ended ?? 'never',
        nextHarvest ?? (paused ? 'paused' : 'manual'),
      ]
      if (all.length === 0) print('There are no sources. Add one with: oai-relay source add URL')
      else printTable(['source', 'state', 'records', 'deleted', 'last harvest', 'next harvest'], all.map(row))
      if (removed.length > 0) printRemoved(removed)
      if (all.length > 0 && indexes.length > 0) print('', ...indexes.flatMap(describeIndex))
      for (const source of all) {
        if (source.lastRun) printFindings(source.lastRun)
        if (sources.length > 0) printDetails(source)
      }
    })
}
