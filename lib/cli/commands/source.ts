import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { type Command, Option } from 'commander'
import { ConfigError } from '../../config/messages.ts'
import { SOURCE_TYPE_NAMES, type SourceTypeName, typeOf } from '../../config/source-types.ts'
import { completeUrl } from '../../config/urls.ts'
import type { NewSource } from '../../operations/operations.ts'
import type { SourceStatus } from '../../operations/status.ts'
import {
  anyNumber,
  type CommonOptions,
  commaList,
  repeatable,
  withConfig,
  withJson,
  withRequestFlags,
} from '../flags.ts'
import { operate } from '../operate.ts'
import { print, printJson, printTable } from '../output.ts'
import { addReviewCommands } from './source-review.ts'

/** The flags of `add` and `edit`. Those that are not named here set the key of the same name. */
interface SettingFlags extends Omit<NewSource, 'headers' | 'set'> {
  header?: Record<string, string>
  set?: string[]
}

const withSettings = (command: Command): Command =>
  withRequestFlags(
    command
      .addOption(new Option('--type <type>', 'the kind of source').choices(SOURCE_TYPE_NAMES))
      .option('--name <text>', 'a name for people')
      .option('--every <when>', 'how often to harvest: a duration such as 6h, a cron expression, or "manual"')
      .option('--set <setSpec>', 'mirror this set only; may be repeated', repeatable)
      .option('--formats <prefixes>', 'mirror these formats only', commaList)
      .option('--trust <number>', 'the higher wins a collision', anyNumber)
      .option('--mirror', 'store its records (the default)')
      .option('--no-mirror', 'store only its identifiers')
      .option('--resources', 'copy the files that its records point at')
      .option('--no-resources', 'do not copy them (the default)'),
  )

const settingsOf = ({ header, set, ca, ...others }: SettingFlags): NewSource => ({
  ...others,
  ...(header && { headers: header }),
  ...(set && { set: set.length === 1 ? set[0] : set }),
  ...(ca && { ca: resolve(ca) }),
})

/** For a type that takes both, a name is a path unless it has a scheme, or is no file and starts with a host. */
function locationOf(text: string, type: SourceTypeName = 'oai'): Pick<NewSource, 'url' | 'path'> {
  const { locatedBy } = typeOf({ type })
  const looksRemote =
    locatedBy.includes('url') && text.includes('/') && !existsSync(text) && completeUrl(text) !== undefined
  return !locatedBy.includes('path') || /^https?:/i.test(text) || looksRemote ? { url: text } : { path: resolve(text) }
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
  { config, json, from, ...flags }: SettingFlags & CommonOptions & { from?: string },
): Promise<void> {
  const settings = settingsOf(flags)
  if (from) {
    if (first || settings.id) throw new ConfigError('--from cannot be combined with an id or a URL')
    const added = await operate(config, 'addDiscovered', { url: from, settings })
    return list(added, json, 'Every source that it names is here already.')
  }
  const location = second ?? first
  if (!location) throw new ConfigError('Give the URL or path of the source, or --from')
  const source = { ...settings, id: second ? first : settings.id, ...locationOf(location, settings.type) }
  list([await operate(config, 'addAndTrySource', source)], json, '')
}

async function edit(
  source: string,
  { config, json, unset = [], path, ...flags }: SettingFlags & CommonOptions & { unset?: string[] },
): Promise<void> {
  const changes = {
    ...Object.fromEntries(unset.map((key) => [key, null])),
    ...settingsOf(flags),
    ...(path && { path: resolve(path) }),
  }
  if (Object.keys(changes).length === 0) throw new ConfigError('Say what to change; --help lists the flags')
  list([await operate(config, 'editSource', { source, changes, isTried: true })], json, '')
}

async function remove(id: string, { config, json, purge }: CommonOptions & { purge?: boolean }): Promise<void> {
  const removed = await operate(config, 'removeSource', { source: id, purge })
  if (json) return printJson(removed)
  const isInFile = 'origin' in removed && removed.origin === 'config'
  print(
    `${purge ? 'Erased' : 'Removed'} ${id}.${isInFile ? ` It stays removed until its entry in ${config} changes.` : ''}`,
  )
}

export function source(program: Command): void {
  const group = program.command('source').description('add, edit, remove, pause and list sources')
  const subcommand = (name: string, description: string) =>
    withJson(withConfig(group.command(name))).description(description)

  withSettings(subcommand('add', 'add a source, try it, and warn of what is wrong with it'))
    .usage('[options] [id] <url or path>')
    .argument('[id]', "by default one is made from the URL's host")
    .argument('[url]', 'its base URL; or, with --type, the path of a file or folder')
    .option('--from <url>', "add the sources in another relay's /index, or the friends in an Identify")
    .option('--id <id>', 'another way to give the id')
    .action(add)

  withSettings(subcommand('edit', 'change the settings of a source; it keeps its records'))
    .argument('<id>')
    .option('--url <url>', 'the URL to which it has moved')
    .addOption(new Option('--path <path>', 'the file or folder to which it has moved').conflicts('url'))
    .option('--unset <keys>', 'go back to the default of these keys, such as "set" or "formats"', commaList)
    .action(edit)

  subcommand('remove', 'remove a source; those who harvest the relay get deletions')
    .argument('<id>')
    .option('--purge', 'erase its records now, also if it was removed earlier')
    .action(remove)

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

  addReviewCommands(subcommand)

  subcommand('list', 'list the sources with their base URLs').action(async ({ config, json }: CommonOptions) =>
    list(await operate(config, 'status', {}), json, 'There are no sources.'),
  )
}
