import type { Command } from 'commander'
import { counted, number } from '../../oai/numbers.ts'
import type { SourceQuality } from '../../operations/hub/quality.ts'
import { type CommonOptions, withConfig, withJson } from '../flags.ts'
import { operate } from '../operate.ts'
import { print, printJson, printTable } from '../output.ts'

const BAR_WIDTH = 20
const VALUES_SHOWN = 3
const LONGEST_VALUE = 30

interface QualityOptions extends CommonOptions {
  format?: string
  lacking?: string
}

function printReport({ source, format, records: total, fields }: SourceQuality): void {
  print(`${source}: ${counted(total, 'record')} in ${format}`)
  if (total === 0) {
    print(`Harvest it first: oai-relay harvest ${source}`)
    return
  }
  const short = (value: string) => (value.length > LONGEST_VALUE ? `${value.slice(0, LONGEST_VALUE)}…` : value)
  const rows = fields.map(({ name, records, values }) => [
    name,
    records,
    `${'█'.repeat(Math.floor((BAR_WIDTH * records) / total)).padEnd(BAR_WIDTH, '·')} ${Math.floor((100 * records) / total)}%`,
    values
      .slice(0, VALUES_SHOWN)
      .map(({ value, count }) => `${short(value)} (${number(count)})`)
      .join('; '),
  ])
  printTable(['field', 'records', 'share', 'most frequent values'], rows)
  print('', `To list the records without a field: oai-relay quality ${source} --lacking FIELD`)
}

async function printLacking(source: string, field: string, { config, format, json }: QualityOptions): Promise<void> {
  const all: string[] = []
  await operate(config, 'listLacking', { source, format, field }, (event) => {
    if (event.type !== 'output') return
    const identifiers = Buffer.from(event.base64, 'base64').toString().split('\n')
    if (json) all.push(...identifiers)
    else print(...identifiers)
  })
  if (json) printJson(all)
}

export function quality(program: Command): void {
  withJson(withConfig(program.command('quality')))
    .description("show how many of a source's records have each field, and its most frequent values")
    .argument('<id>', 'the source')
    .option('--format <prefix>', 'the format to measure; by default oai_dc')
    .option('--lacking <field>', 'list the identifiers of the records without this field')
    .action(async (source: string, options: QualityOptions) => {
      const { config, format, lacking, json } = options
      if (lacking) return printLacking(source, lacking, options)
      const report = await operate(config, 'quality', { source, format })
      if (json) printJson(report)
      else printReport(report)
    })
}
