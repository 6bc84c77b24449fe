import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import type { Command } from 'commander'
import { counted } from '../../oai/numbers.ts'
import { type CommonOptions, withConfig, withJson } from '../flags.ts'
import { operate } from '../operate.ts'
import { EXIT, print, printJson } from '../output.ts'
import { reportWritten } from '../written.ts'
import { type DumpOptions, dumpRequest, withDumpOptions } from './export.ts'

/** A name that is no file may be the id of a source in the configuration. Its file shows whether it is a tape. */
async function pathOf(name: string, configFile: string): Promise<string> {
  const [{ parseSource }, { loadConfig }] = await Promise.all([
    import('../../config/config.ts'),
    import('../../config/load.ts'),
  ])
  const config = existsSync(name) || !existsSync(configFile) ? undefined : await loadConfig(configFile)
  const source = config?.sources.find(({ id }) => id === name)
  return (config && source && parseSource(source, config).path) || name
}

export function tape(program: Command): void {
  const group = program.command('tape').description('write and verify XMLtapes')

  withJson(withDumpOptions(group.command('write')))
    .description('pack a source into one gzipped XML file, with an index beside it')
    .argument('<source>')
    .argument('<file>')
    .option('--verbose', 'name each missing record on a line of its own')
    .action(async (source: string, file: string, options: DumpOptions & { verbose?: boolean }) => {
      const written = await operate(options.config, 'writeTape', {
        ...dumpRequest(source, options),
        file: resolve(file),
      })
      if (options.json) printJson(written)
      reportWritten(written, options.json ? undefined : file, options.verbose)
    })

  withJson(withConfig(group.command('verify')))
    .description('read a whole tape, and report any damage')
    .argument('<file>', 'a tape, or the id of a source that is one')
    .action(async (file: string, { config, json }: CommonOptions) => {
      const { verifyTape } = await import('../../sources/tape/scan.ts')
      const verdict = await verifyTape(await pathOf(file, config))
      const { records, faults, index } = verdict
      if (json) printJson(verdict)
      else if (faults.length > 0) print(...faults.map((fault) => `${file}: ${fault}`))
      else
        print(
          `${file} is whole: ${counted(records, 'record')}.${index === 'stale' ? ' Its index will be rebuilt when it is next read.' : ''}`,
        )
      if (faults.length > 0) process.exitCode = EXIT.failed
    })
}
