import { extname } from 'node:path'
import type { Command } from 'commander'
import { type FileFormName, formOf } from '../../export/forms.ts'
import { toUri } from '../../oai/syntax.ts'
import type { DumpRequest } from '../../operations/dump.ts'
import { destinationOf, toStandardOutput } from '../destination.ts'
import { type CommonOptions, commaList, webUrl, withConfig } from '../flags.ts'
import { operate } from '../operate.ts'
import { warn } from '../output.ts'
import { checkRange, type SelectionOptions, withSelection } from '../selection.ts'
import { reportWritten } from '../written.ts'

export interface DumpOptions extends CommonOptions {
  mirror?: boolean
  prefix?: string[]
}

type ExportOptions = DumpOptions & SelectionOptions & { baseUrl?: string }

export const withDumpOptions = (command: Command): Command =>
  withConfig(command)
    .option('--mirror', 'read the harvested copy in place of the source itself')
    .option('--prefix <prefixes>', 'these metadata formats only', commaList)

export const dumpRequest = (source: string, { mirror, prefix }: DumpOptions): DumpRequest => ({
  source,
  fromMirror: mirror,
  prefixes: prefix,
})

/** A Static Repository under one of these names would be taken for what it is not. */
const OTHER_FORMATS = /\.(?:json|tsv|xlsx?|ods|zip|tar|tgz|bz2|xz|zst|mrc|sqlite|arrow|feather)(?:\.gz)?$/i

/** Scripts rely on `export` writing a Static Repository, whatever they call the file. */
function staticByDefault(file: string): FileFormName | undefined {
  const form = formOf(file)
  if (form) return form === 'xml' ? 'static' : form
  if (OTHER_FORMATS.test(file)) return undefined
  if (extname(file)) warn(`Note: the ending of ${file} chooses no form, so it gets a Static Repository; see --format`)
  return 'static'
}

async function run(source: string, name: string | undefined, options: ExportOptions): Promise<void> {
  const { set: sets, from, until, limit, baseUrl } = options
  checkRange(options)
  const stated = options.format ?? (options.json ? 'jsonl' : undefined)
  const { format, file } = await destinationOf(name, stated, { standardOutput: 'static', formOf: staticByDefault })
  const deleted = options.deleted ?? (format === 'jsonl' || undefined)
  const request = { ...dumpRequest(source, options), sets, from, until, limit, deleted, format, file, baseUrl }
  reportWritten(await operate(options.config, 'export', request, toStandardOutput), file && name, options.verbose)
}

export function exportSource(program: Command): void {
  withSelection(withDumpOptions(program.command('export')))
    .description('write a source as a Static Repository, JSON Lines, CSV, Parquet, ListRecords or a folder')
    .argument('<source>')
    .argument('[file]', 'ends in .xml, .jsonl, .csv (each also with .gz), .parquet or /; by default standard output')
    .option('--json', 'the same as --format jsonl')
    .option('--base-url <url>', 'the baseURL of the Static Repository: the URL at which you will publish it', (text) =>
      toUri(webUrl(text)),
    )
    .action(run)
}
