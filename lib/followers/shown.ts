import { itemOf, unqualify } from '../aggregate/identifiers.ts'
import { topSetOf } from '../oai/syntax.ts'
import { type Entry, kindOf, originOf, type Snapshot, sourceOf } from '../store/model.ts'

/** A live record of the aggregate. */
export interface Shown {
  identifier: string
  /** One for each format. */
  forms: Entry[]
  /** The entries of the sources that it comes from. */
  originals: Entry[]
}

const isShown = (entry: Entry) => kindOf(entry.collection) === 'aggregate' && !entry.deleted

/** In the aggregate, each source is a set. */
const sourcesOf = ({ sets }: Entry) => sets.map(topSetOf)

/** Those of the identifiers that the aggregate shows now, whatever the index says. */
export async function readShown(snapshot: Snapshot, identifiers: readonly string[]): Promise<Map<string, Shown>> {
  const items = identifiers.length > 0 ? await snapshot.entriesOfAll(identifiers.map(itemOf)) : []
  const shown = new Map<string, Shown>()
  for (const [index, identifier] of identifiers.entries()) {
    const entries = items[index] ?? []
    const forms = entries.filter((entry) => entry.identifier === identifier && isShown(entry))
    const sources = forms.flatMap(sourcesOf)
    const originals = entries.filter((entry) => !entry.deleted && sources.includes(sourceOf(entry)))
    if (forms.length > 0) shown.set(identifier, { identifier, forms, originals })
  }
  return shown
}

/**
 * The source on whose pages a record is shown, and the identifier that it has there. Its formats may come from
 * different sources; with `collection`, only that format counts.
 */
export function homeOf(record: Shown, collection?: string): { source: string; identifier: string } {
  const { identifier, originals } = record
  const forms = record.forms.filter((form) => form.collection === (collection ?? form.collection))
  const original = originals.find(({ body }) => forms.some((form) => form.body === body)) ?? originals[0]
  if (original) return { source: sourceOf(original), identifier: original.identifier }
  return unqualify(identifier) ?? { source: forms.flatMap(sourcesOf)[0] ?? '', identifier }
}

/** The identifier under which the aggregate shows a source's record. */
export async function aggregateIdentifierOf(snapshot: Snapshot, source: string, identifier: string) {
  const entries = await snapshot.entriesOf(itemOf(identifier))
  const origins = entries.flatMap((entry) => (sourceOf(entry) === source && originOf(entry)?.identifier) || [])
  const ofOrigin = origins[0] ? await snapshot.entriesOf(itemOf(origins[0])) : []
  return [...entries, ...ofOrigin].find((entry) => isShown(entry) && sourcesOf(entry).includes(source))?.identifier
}
