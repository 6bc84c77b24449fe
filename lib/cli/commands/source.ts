import { resolve } from 'node:path'
import { type Command, Option } from 'commander'
import { ConfigError } from '../../config/messages.ts'
import { SOURCE_TYPE_NAMES } from '../../config/source-types.ts'
import type { NewSource } from '../../operations/operations.ts'
import type { SourceStatus } from '../../operations/status.ts'
import { type CommonOptions, operate, withConfig, withJson } from '../connect.ts'
import { collect, print, printJson, printTable } from '../output.ts'

interface AddOptions
  extends CommonOptions,
    Pick<NewSource, 'id' | 'type' | 'name' | 'every' | 'set' | 'formats' | 'trust'> {
  from?: string
  mirror: boolean
  resources?: boolean
}

function list(sources: SourceStatus[], json: boolean | undefined, none: string): void {
  if (json) printJson(sources)
  else if (sources.length === 0) print(none)
  else
    printTable(
      ['source', 'type', 'url', 'live', 'mirrored'],
      sources.map(({ id, type, url, baseURLs }) => [id, type, url, baseURLs.proxy, baseURLs.mirror ?? '']),
    )
}

async function add(
  first: string | undefined,
  second: string | undefined,
  { config, json, from, mirror, ...stated }: AddOptions,
): Promise<void> {
  const settings = { ...stated, ...(!mirror && { mirror }) }
  if (from) {
    if (first || stated.id) throw new ConfigError('--from takes no id and no URL beside it')
    return list(
      await operate(config, 'addDiscovered', { url: from, settings }),
      json,
      'Every source that it names is here already.',
    )
  }
  const place = second ?? first
  if (!place) throw new ConfigError('Give the URL or path of the source, or --from')
  const isPath = stated.type !== undefined && stated.type !== 'oai' && !/^https?:/i.test(place)
  const source = {
    ...settings,
    id: second ? first : stated.id,
    ...(isPath ? { path: resolve(place) } : { url: place }),
  }
  list([await operate(config, 'addAndTrySource', source)], json, '')
}

export function source(program: Command): void {
  const group = program.command('source').description('add, remove, pause and list sources')
  const subcommand = (name: string, description: string) =>
    withJson(withConfig(group.command(name))).description(description)

  subcommand('add', 'add a source, which is kept in the store')
    .usage('[options] [id] <url or path>')
    .argument('[id]', "by default one is made from the URL's host")
    .argument('[url]', 'its base URL; or, with --type, the path of a file or folder')
    .option('--from <url>', "add the sources in another relay's /index, or the friends in an Identify")
    .option('--id <id>', 'another way to give the id')
    .addOption(new Option('--type <type>', 'the kind of source').choices(SOURCE_TYPE_NAMES))
    .option('--name <text>', 'a name for people')
    .option('--every <duration>', 'how often to harvest, or "manual"')
    .option('--set <setSpec>', 'mirror this set only')
    .option('--formats <prefixes>', 'mirror these formats only', collect)
    .option('--trust <number>', 'the higher wins a collision', Number)
    .option('--no-mirror', 'store only its identifiers')
    .option('--resources', 'copy the files that its records point at')
    .action(add)

  subcommand('remove', 'remove a source; those who harvest the relay get deletions')
    .argument('<id>')
    .action(async (id: string, { config, json }: CommonOptions) => {
      const removed = await operate(config, 'removeSource', { source: id })
      if (json) printJson(removed)
      else
        print(
          `Removed ${id}.${removed.origin === 'config' ? ` It stays removed until its entry in ${config} changes.` : ''}`,
        )
    })

  for (const [name, paused] of [
    ['pause', true],
    ['resume', false],
  ] as const) {
    subcommand(name, `${name} the harvests of a source`)
      .argument('<id>')
      .action(async (id: string, { config, json }: CommonOptions) => {
        const changed = await operate(config, 'pauseSource', { source: id, paused })
        if (json) printJson(changed)
        else print(`${paused ? 'Paused' : 'Resumed'} ${id}.`)
      })
  }

  subcommand('list', 'list the sources with their base URLs').action(async ({ config, json }: CommonOptions) =>
    list(await operate(config, 'status', {}), json, 'There are no sources.'),
  )
}
