import { itemOf } from '../../aggregate/identifiers.ts'
import type { RegisteredSource, SourceRegistry } from '../../registry/registry.ts'
import { type Entry, type Snapshot, sourceOf } from '../../store/model.ts'
import { type Html, html } from '../html.ts'

/** For pages that a reviewer needs and search engines must not list. */
export const NO_INDEX: Html = html`<meta name="robots" content="noindex">\n`

export const browsableSources = async (registry: Pick<SourceRegistry, 'all'>): Promise<RegisteredSource[]> =>
  [...(await registry.all()).values()].filter(({ config, isPublished }) => config.mirror && isPublished)

/** A rule that withholds one format of a record withholds all of them. */
export const withholds = ({ info, deleted }: Entry): boolean => info?.isWithheld === true && !deleted

/** The entries whose records no rule withholds. */
export async function withoutWithheld<Listed extends { identifier: string }>(
  snapshot: Snapshot,
  { id }: RegisteredSource,
  listed: Listed[],
): Promise<Listed[]> {
  const held = await snapshot.entriesOfAll(listed.map(({ identifier }) => itemOf(identifier)))
  return listed.filter(
    ({ identifier }, index) =>
      !held[index]?.some((entry) => entry.identifier === identifier && sourceOf(entry) === id && withholds(entry)),
  )
}
