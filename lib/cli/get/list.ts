import { pagesOf } from '../../oai/model.ts'
import { openProvider } from '../../operations/standalone.ts'
import { withGuardedLists } from '../../sources/live/lists.ts'
import { print, printJson, printTable } from '../output.ts'
import { requireRepository, type Wanted } from './source.ts'

/** `get --list`: the sets or the formats that a provider has. */
export async function list(wanted: Wanted, what: 'sets' | 'formats', json = false): Promise<void> {
  const { url = '' } = await requireRepository(wanted)
  const { provider, upstream } = openProvider(url, wanted.client)
  try {
    if (what === 'formats') {
      const formats = await provider.listMetadataFormats()
      if (json) return printJson(formats)
      return printTable(
        ['prefix', 'namespace'],
        formats.map(({ prefix, namespace }) => [prefix, namespace]),
      )
    }
    const sets: { spec: string; name: string }[] = []
    for await (const { items } of pagesOf(withGuardedLists(provider).listSets))
      for (const { spec, name } of items) sets.push({ spec, name })
    if (json) printJson(sets)
    else if (sets.length === 0) print('The repository has no sets.')
    else
      printTable(
        ['set', 'name'],
        sets.map(({ spec, name }) => [spec, name]),
      )
  } finally {
    await upstream.close()
  }
}
