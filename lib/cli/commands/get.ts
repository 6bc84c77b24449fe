import { type Command, Option } from 'commander'
import { ConfigError } from '../../config/messages.ts'
import { destinationOf } from '../destination.ts'
import { withRequestFlags } from '../flags.ts'
import type { GetOptions } from '../get/options.ts'
import { checkRange, withSelection } from '../selection.ts'
import { stopSignal } from '../signals.ts'
import { reportWritten } from '../written.ts'

async function run(url: string, name: string | undefined, options: GetOptions): Promise<void> {
  if (options.list && name) throw new ConfigError('--list prints its result, and takes no file')
  const stated = options.format ?? (options.json ? 'jsonl' : undefined)
  const destination = await destinationOf(name, stated, { standardOutput: 'jsonl' })
  const signal = stopSignal()
  const wanted = await (await import('../get/source.ts')).wantedBy(url, options, signal)
  checkRange(wanted)
  if (options.list) return (await import('../get/list.ts')).list(wanted, options.list, options.json)
  const written = await (await import('../get/fetch.ts')).fetchAndWrite(wanted, destination, options, signal)
  reportWritten(written, destination.file && name, options.verbose)
}

export function get(program: Command): void {
  const command = program
    .command('get')
    .description('fetch a repository into a file; needs no configuration')
    .argument('<url>', "the provider's base URL, or a whole request")
    .argument('[file]', 'ends in .jsonl, .csv, .xml (each also with .gz), .parquet or /; by default standard output')
    .addOption(
      new Option('--list <what>', 'show what the provider has, and fetch nothing').choices(['sets', 'formats']),
    )
    .option('--prefix <prefix>', 'the metadata format (default: oai_dc)')
  withRequestFlags(withSelection(command))
    .option('--email <address>', 'your address, so that the provider can reach you')
    .option('--cache <folder>', 'where to keep what was fetched (default: oai-relay in your cache folder)')
    .option('--audit', 'fetch everything again, to find edits and deletions that datestamps do not show')
    .option('--confirm-deletions', 'audit, and leave out the records that are gone, however many they are')
    .option('--json', 'with --list, print JSON; otherwise the same as --format jsonl')
    .action(run)
}
