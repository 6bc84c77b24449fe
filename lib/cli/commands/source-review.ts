import type { Command } from 'commander'
import type { CommonOptions } from '../flags.ts'
import { operate } from '../operate.ts'
import { print, printJson } from '../output.ts'

/** `source publish` and `source withdraw`. */
export function addReviewCommands(subcommand: (name: string, description: string) => Command): void {
  const change =
    (published: boolean, done: string) =>
    async (source: string, { config, json }: CommonOptions) => {
      const result = await operate(config, 'publishSource', { source, published })
      if (json) printJson(result)
      else print(`${published ? 'Published' : 'Withdrew'} ${source}. ${done}`)
    }
  subcommand('publish', 'put the records of a source into /oai, /federation, search and the sitemaps')
    .argument('<id>')
    .action(change(true, 'Those who harvest /oai get its records as changes.'))
  subcommand('withdraw', 'take a source back under review; it is still harvested')
    .argument('<id>')
    .action(change(false, 'Those who harvest /oai get deletions.'))
}
