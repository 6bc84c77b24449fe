import { extname } from 'node:path'
import type { Command } from 'commander'
import { type FileFormName, formOf } from '../../export/forms.ts'
import { toUri } from '../../oai/syntax.ts'
import type { DumpRequest } from '../../operations/dump.ts'
import { type CommonOptions, operate, withConfig } from '../connect.ts'
import { destinationOf, toStandardOutput } from '../destination.ts'
import { webUrl } from '../flags.ts'
import { collect } from '../output.ts'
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
    .option('--prefix <prefixes>', 'these metadata formats only', collect)

export const dumpRequest = (source: string, { mirror, prefix }: DumpOptions): DumpRequest => ({
  source,
  fromMirror: mirror,
  prefixes: prefix,
})

/** Scripts rely on `export` writing a Static Repository to a file that ends in .xml, or has no ending. */
function staticByDefault(file: string): FileFormName {
  const form = extname(file) ? formOf(file) : 'xml'
  return form === 'xml' ? 'static' : form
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
