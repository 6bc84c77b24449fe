import { once } from 'node:events'
import { resolve } from 'node:path'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { httpUrl } from '../../config/units.ts'
import { toUri } from '../../oai/syntax.ts'
import type { DumpRequest } from '../../operations/dump.ts'
import type { Written } from '../../operations/export.ts'
import { type CommonOptions, operate, withConfig } from '../connect.ts'
import { collect, EXIT, number, printable } from '../output.ts'

export interface DumpOptions extends CommonOptions {
  mirror?: boolean
  prefix?: string[]
}

export const withDumpOptions = (command: Command): Command =>
  withConfig(command)
    .option('--mirror', 'read the harvested copy in place of the source itself')
    .option('--prefix <prefixes>', 'these metadata formats only', collect)

export const dumpRequest = (source: string, { mirror, prefix }: DumpOptions): DumpRequest => ({
  source,
  fromMirror: mirror,
  prefixes: prefix,
})

/** On standard error, since standard output may be the export itself. */
export function reportWritten({ records, missing }: Written, file: string | undefined): void {
  if (file) console.error(`Wrote ${number(records)} records to ${file}`)
  for (const { identifier, reason } of missing) console.error(printable(`Missing ${identifier}: ${reason}`))
  if (missing.length > 0) process.exitCode = EXIT.partial
}

function webUrl(text: string): string {
  if (!httpUrl.safeParse(text).success)
    throw new InvalidArgumentError('It must be a URL that starts with http:// or https://.')
  return toUri(text)
}

export function exportSource(program: Command): void {
  withDumpOptions(program.command('export'))
    .description('write a source as a Static Repository file, or as JSON Lines')
    .argument('<source>')
    .argument('[file]', 'by default standard output')
    .addOption(
      new Option('--format <format>', 'by default "static", or "jsonl" for a file of that ending').choices([
        'static',
        'jsonl',
      ]),
    )
    .option('--json', 'the same as --format jsonl')
    .option('--base-url <url>', 'the baseURL of the Static Repository: the URL at which you will publish it', webUrl)
    .action(
      async (
        source: string,
        file: string | undefined,
        options: DumpOptions & { format?: 'static' | 'jsonl'; baseUrl?: string },
      ) => {
        const format = options.format ?? (options.json || /\.(?:jsonl|ndjson)$/.test(file ?? '') ? 'jsonl' : 'static')
        const request = {
          ...dumpRequest(source, options),
          format,
          file: file && resolve(file),
          baseUrl: options.baseUrl,
        }
        const written = await operate(options.config, 'export', request, async (event) => {
          if (event.type === 'output' && !process.stdout.write(event.text)) await once(process.stdout, 'drain')
        })
        reportWritten(written, file)
      },
    )
}
