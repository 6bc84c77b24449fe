import type { Command } from 'commander'
import { counted, number } from '../../oai/numbers.ts'
import { type CommonOptions, wholeNumber, withConfig, withJson } from '../flags.ts'
import { operate } from '../operate.ts'
import { EXIT, print, printJson } from '../output.ts'

export function undo(program: Command): void {
  withJson(withConfig(program.command('undo')))
    .description('put a source back as it was before its last run that changed anything, and pause it')
    .argument('<id>', 'the source')
    .option('--run <number>', 'go back to before this run; "status ID" lists the runs', wholeNumber(1))
    .action(async (source: string, { config, json, run: asked }: CommonOptions & { run?: number }) => {
      const run = await operate(config, 'undo', { source, run: asked })
      if (run.status !== 'complete') process.exitCode = EXIT.partial
      if (json) return printJson(run)
      const unnamed = run.missing - run.named.length
      print(
        ...run.notes.map((note) => `${source}: ${note}.`),
        `${counted(run.changed, 'record')} changed back, ${number(run.new)} added again, ${number(run.deleted)} deleted.`,
        ...run.reasons.map((reason) => `${reason}:`),
        ...run.named.map(({ identifier, reason }) => `  ${identifier}: ${reason}`),
        ...(unnamed > 0 ? [`  and ${number(unnamed)} more`] : []),
        '',
        `The source is paused. When it is in order again: oai-relay source resume ${source}`,
        `To take this undo back: oai-relay undo ${source} --run ${run.number}`,
      )
    })
}
