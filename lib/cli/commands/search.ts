import { type Command, Option } from 'commander'
import { counted } from '../../oai/numbers.ts'
import { FACETS, type Facet } from '../../search/keys.ts'
import { type CommonOptions, repeatable, withConfig, withJson } from '../flags.ts'
import { operate } from '../operate.ts'
import { print, printJson } from '../output.ts'

type SearchOptions = CommonOptions & Partial<Record<Facet, string[]> & Record<'sort' | 'limit' | 'offset', string>>

/** The shell has removed the quotes around a phrase, unless the argument is a whole query. */
const asTerm = (word: string, _: number, words: string[]) =>
  words.length > 1 && /\s/.test(word) && !word.includes('"') ? word.replace(/^(-?(?:[a-z]+:)?)(.*)$/is, '$1"$2"') : word

export function search(program: Command): void {
  const command = withJson(withConfig(program.command('search')))
    .description('search the records of all sources; put -- before the words if one starts with a minus sign')
    .argument('<word...>', 'words, "phrases", OR, -word, pre*, title:word')
    .addOption(
      new Option('--sort <order>', 'relevance (the default), newest, oldest, or citations if they are indexed'),
    )
    .option('--limit <number>', 'how many hits to show; 20 by default, 100 at most')
    .option('--offset <number>', 'how many hits to skip')
  for (const facet of FACETS) command.option(`--${facet} <value>`, `only records with this ${facet}`, repeatable)
  command.action(async (words: string[], options: SearchOptions) => {
    const parameters = new URLSearchParams({ q: words.map(asTerm).join(' ') })
    for (const name of [...FACETS, 'sort', 'limit', 'offset'] as const)
      for (const value of [options[name] ?? []].flat()) parameters.append(name, value)
    const result = await operate(options.config, 'search', { parameters: parameters.toString() })
    if (options.json) return printJson(result)
    const { total, items, approximate, pending } = result
    for (const { identifier, source, title, creators, year, snippet } of items) {
      const byline = [creators.slice(0, 3).join('; '), year, source].filter(Boolean).join(' · ')
      const details = [byline, snippet === title ? '' : snippet, identifier].filter(Boolean)
      print(title ?? '(no title)', ...details.map((line) => `  ${line}`), '')
    }
    const shown = items.length < total ? `; ${items.length} shown` : ''
    print(`${approximate.total ? 'About ' : ''}${counted(total, 'record')} found${shown}.`)
    if (pending > 0) print(`The index is ${counted(pending, 'change')} behind.`)
  })
}
