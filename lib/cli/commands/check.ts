import { type Command, InvalidArgumentError } from 'commander'
import { counted, number } from '../../oai/numbers.ts'
import { asSentence } from '../../oai/repairs.ts'
import type { CheckReport, Fault } from '../../operations/check/report.ts'
import { repeatable, withJson } from '../flags.ts'
import { EXIT, print, printJson } from '../output.ts'

const VERDICTS = {
  clean: { status: EXIT.complete, text: 'Clean: nothing needs repair.' },
  mendable: {
    status: EXIT.partial,
    text: 'Mendable: the relay can work with it, but other harvesters may fail or lose records.',
  },
  unusable: { status: EXIT.failed, text: 'Unusable: the relay cannot read it.' },
}
const MARKS = { passed: 'ok  ', warning: 'warn', failed: 'FAIL' }

function faultLines({ code, fault, action, count, examples }: Fault): string[] {
  return [
    '',
    `${fault} (${code}, ${count === 1 ? 'one case' : `${number(count)} cases`})`,
    `  ${asSentence(action)}`,
    ...examples.flatMap(({ identifier, element, original, mended }) => [
      `  ${identifier ?? 'outside the records'}${element ? `, in <${element}>` : ''}`,
      `    found:  ${original}`,
      ...(mended ? [`    mended: ${mended}`] : []),
    ]),
  ]
}

function printReport({ target, name, records, isSample, conformance, faults, verdict }: CheckReport): void {
  print(
    name ? `${name} (${target})` : target,
    `Examined ${counted(records, 'record')}${isSample ? '; --limit reads more' : ''}.`,
    '',
  )
  print(...conformance.map(({ rule, result, detail }) => `${MARKS[result]}  ${rule}${detail ? `: ${detail}` : ''}`))
  print(...faults.flatMap(faultLines), '', VERDICTS[verdict].text)
}

function limit(text: string): number {
  if (text !== 'all' && !/^[1-9]\d*$/.test(text))
    throw new InvalidArgumentError('It must be a number of records, or "all".')
  return text === 'all' ? Number.POSITIVE_INFINITY : Number(text)
}

export function check(program: Command): void {
  withJson(program.command('check'))
    .description('examine a provider, a Static Repository file or a tape, and report what is wrong with it')
    .argument('<url-or-file>')
    .option('--limit <records>', 'how many records to read, or "all"', limit, 10_000)
    .option('--timeout <duration>', 'how long to wait for an answer', '60s')
    .option(
      '--xsd <file>',
      'validate the records in its namespace against this XML Schema; may be repeated',
      repeatable,
    )
    .option('--config <file>', 'not read: check needs no configuration')
    .action(async (target: string, options: { json?: boolean; limit: number; timeout: string; xsd?: string[] }) => {
      const { check: examine } = await import('../../operations/check/check.ts')
      const report = await examine(target, { limit: options.limit, timeout: options.timeout, xsd: options.xsd })
      if (options.json) printJson(report)
      else printReport(report)
      process.exitCode = VERDICTS[report.verdict].status
    })
}
