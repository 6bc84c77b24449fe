import { resolve } from 'node:path'
import type { Command } from 'commander'
import { ConfigError } from '../../config/messages.ts'
import type { Trial } from '../../operations/hub/try.ts'
import { type CommonOptions, withConfig, withJson } from '../flags.ts'
import { operate } from '../operate.ts'
import { EXIT, print, printJson } from '../output.ts'

async function printTrial({ identifier, isFromMirror, results, outcome }: Trial): Promise<void> {
  const { compareLines } = await import('../../operations/hub/compare.ts')
  const marked = (xml: string, other: string | undefined, mark: string) =>
    compareLines(xml, other).map(({ text, differs }) => `${differs ? mark : ' '} ${text}`)
  print(`${identifier}, ${isFromMirror ? 'from the mirror' : 'fetched from the source'}`)
  for (const { format, from, stylesheets, before, after, error, messages, verdicts } of results) {
    const way = stylesheets.length > 0 ? `, through ${stylesheets.join(', ')}` : ''
    print('', `Before (${from}):`, ...marked(before, after, '-'), '')
    if (after === before) print(`After (${format}${way}): the same`)
    else if (after) print(`After (${format}${way}):`, ...marked(after, before, '+'))
    else print(`After (${format}${way}): ${error ? `it failed: ${error}` : 'an empty result, which withholds it'}`)
    for (const message of messages) print(`message  ${message}`)
    for (const { rule, onFail, faults } of verdicts) {
      if (faults.length === 0) print(`ok    ${rule}`)
      for (const fault of faults) print(`FAIL  ${rule} (${onFail}): ${fault}`)
    }
  }
  print('', outcome)
}

export function tryRecord(program: Command): void {
  withJson(withConfig(program.command('try')))
    .description("show a record before and after its source's crosswalks, with the rules' verdicts; store nothing")
    .argument('<source>')
    .argument('[identifier]', 'the record; by default the first')
    .option('--xslt <file>', "run this in place of the source's stylesheet of that name, or else in place of them all")
    .option('--from <prefix>', 'the format that the stylesheet of --xslt reads')
    .action(
      async (
        source: string,
        identifier: string | undefined,
        options: CommonOptions & { xslt?: string; from?: string },
      ) => {
        const { config, json, xslt, from } = options
        if (from && !xslt) throw new ConfigError('--from needs --xslt beside it')
        const trial = await operate(config, 'tryRecord', { source, identifier, xslt: xslt && resolve(xslt), from })
        if (json) printJson(trial)
        else await printTrial(trial)
        if (trial.results.some(({ error }) => error)) process.exitCode = EXIT.partial
      },
    )
}
