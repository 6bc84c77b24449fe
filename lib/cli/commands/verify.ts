import type { Command } from 'commander'
import type { StoreCheck } from '../../harvest/damage.ts'
import { counted, isOrAre, number } from '../../oai/numbers.ts'
import type { VerifyResult } from '../../operations/verify.ts'
import type { Fixity } from '../../resources/verify.ts'
import { isDamage } from '../../store/errors.ts'
import { type CommonOptions, withConfig, withJson } from '../flags.ts'
import { operate } from '../operate.ts'
import { EXIT, print, printJson } from '../output.ts'
import { stopSignal } from '../signals.ts'

const hasFindings = ({ damaged, rebuilt, records, conversions, others }: StoreCheck) =>
  damaged + rebuilt + records.length + conversions + others.length > 0

async function verifyEvenIfUnopenable(file: string): Promise<VerifyResult> {
  const config = await (await import('../configuration.ts')).readConfig(file)
  try {
    return await operate(config, 'verify', undefined)
  } catch (error) {
    if (!isDamage(error)) throw error
  }
  const { repairUnopenedStore, mergeChecks } = await import('../../operations/verify.ts')
  const repaired = await repairUnopenedStore(config, stopSignal())
  const result = await operate(config, 'verify', undefined)
  return { ...result, store: mergeChecks(repaired, result.store) }
}

function printStoreCheck({ checked, damaged, rebuilt, records, conversions, others }: StoreCheck): void {
  for (const { source, metadataPrefix, identifier } of records)
    print(`${identifier} (${source}, ${metadataPrefix}): damaged`)
  for (const what of others) print(`Lost: ${what}`)
  print(`Checked ${counted(checked, 'value')} in the store: ${number(damaged)} damaged, ${number(rebuilt)} rebuilt.`)
  if (conversions > 0)
    print(`Converted again from the mirror, where that is intact: ${counted(conversions, 'record')}.`)
  const sources = [...new Set(records.map(({ source }) => source))].join(' ')
  if (sources)
    print(`To fetch ${counted(records.length, 'damaged record')} again now, run: oai-relay harvest ${sources}`)
  if (others.length > 0)
    print('The next harvest of each source is an audit. If "oai-relay status" lacks a source, add it again.')
}

function printFixity({ checked, damaged, collected, spared }: Fixity): void {
  for (const { sha256, source, identifier, fault } of damaged) print(`${sha256} (${source}, ${identifier}): ${fault}`)
  print(
    `Checked ${counted(checked, 'copy', 'copies')}: ${number(damaged.length)} damaged, ${number(collected)} unreferenced and deleted.`,
  )
  if (spared > 0)
    print(
      `This store refers to no copy at all, so ${counted(spared, 'file')} in resourceDir ${isOrAre(spared)} left alone.`,
    )
  if (damaged.length > 0) print('The next harvest fetches the damaged ones again.')
}

export function verify(program: Command): void {
  withJson(withConfig(program.command('verify')))
    .description('check the store and the copies of resources against their checksums, and delete unused copies')
    .action(async ({ config, json }: CommonOptions) => {
      const result = await verifyEvenIfUnopenable(config)
      if (result.damaged.length > 0 || hasFindings(result.store)) process.exitCode = EXIT.partial
      if (json) return printJson(result)
      printStoreCheck(result.store)
      printFixity(result)
    })
}
