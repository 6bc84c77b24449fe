import { SOURCE_ID } from '../config/source.ts'
import { tolerate } from '../oai/errors.ts'
import { NONE, pagesOf, type SetAside } from '../oai/model.ts'
import { NS } from '../oai/namespaces.ts'
import { withGuardedLists } from '../sources/live/lists.ts'
import { INDEX_NAMESPACE } from '../views/repository-index.ts'
import { parseDocument } from '../xml/document.ts'
import { withWorkingScheme } from './locate-repository.ts'
import { type ClientOptions, openProvider } from './standalone.ts'

const MOST_SOURCES = 100_000

export interface Discovered {
  url: string
  /** Its id at the relay that listed it. */
  id?: string | undefined
}

const hasHttpUrl = ({ url }: Discovered) => /^https?:\/\/[^/]/i.test(url) && URL.canParse(url)

function checkCount({ length }: Discovered[], url: string): void {
  if (length > MOST_SOURCES) throw new Error(`${url} lists more than ${MOST_SOURCES} sources, so none was added`)
}

/** The base URLs in another relay's Repository Index, or among the friends in an Identify. `onUnusable` hears of the rest. */
export async function discover(
  url: string,
  options: ClientOptions,
  onUnusable: (entry: SetAside) => Promise<void> | void,
): Promise<Discovered[]> {
  const { provider, upstream } = openProvider(await withWorkingScheme(url, options), options)
  try {
    const { descriptions } = await provider.identify()
    const friends = descriptions.map(parseDocument).filter(({ uri }) => uri === NS.friends)
    const found: Discovered[] = friends
      .flatMap((root) => root.children('baseURL'))
      .map(({ text }) => ({ url: text.trim() }))
    checkCount(found, url)
    const index = (await provider.listMetadataFormats().catch(tolerate))?.find(({ prefix }) => prefix === 'INDEX')
    const source = withGuardedLists(provider)
    for await (const { items, setAside = NONE } of index
      ? pagesOf((cursor) => source.listRecords({ prefix: index.prefix }, cursor))
      : []) {
      for (const entry of setAside) await onUnusable(entry)
      for (const { identifier, metadata } of items.filter(({ deleted }) => !deleted)) {
        const root = metadata && index?.namespace === INDEX_NAMESPACE ? parseDocument(metadata) : undefined
        const id = root?.child('id')?.text
        found.push({ url: root?.child('baseURL')?.text ?? identifier, id: id && SOURCE_ID.test(id) ? id : undefined })
        checkCount(found, url)
      }
    }
    for (const entry of found)
      if (!hasHttpUrl(entry)) await onUnusable({ identifier: entry.url, reason: 'it is not an HTTP URL' })
    return found.filter(hasHttpUrl)
  } finally {
    await upstream.close()
  }
}
