import { type Citation, citationOf } from '../../formats/citation.ts'
import { urlsInDublinCore } from '../../formats/datastreams.ts'
import { describeFromRichest, describeIfPossible } from '../../formats/describe.ts'
import { byElement, mergeDescriptions, type Statement, toDublinCore } from '../../formats/statements.ts'
import { isExcludedBy } from '../../ingest/steps/validation.ts'
import type { DcField, DublinCore } from '../../oai/dublin-core.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { type Hop, splitProvenance } from '../../oai/provenance.ts'
import { nameOf, SETS } from '../../registry/descriptions.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { COPIES, type Copy } from '../../resources/copies.ts'
import { type Entry, nativePrefixOf, type Snapshot } from '../../store/model.ts'
import { entriesAtSource } from '../../views/source-entries.ts'
import { recordOfEntry } from '../../views/stored.ts'
import { parseDocument } from '../../xml/document.ts'
import { dublinCoreCollections } from './lists.ts'
import { withholds } from './visibility.ts'

/** What a record's page shows. */
export interface ShownRecord {
  identifier: string
  source: RegisteredSource
  /** False while its source is under review, or a rule withholds it. */
  isPublic: boolean
  sourceName: string
  /** The formats that the source sent it in. */
  prefixes: string[]
  sets: { spec: string; name: string }[]
  provenance: readonly Hop[]
  /** Its Dublin Core, sent or converted, with the language of each value. */
  elements: Map<DcField, Statement[]>
  dublinCore: DublinCore
  /** From the richest format held. */
  citation: Citation
  copies: (Copy & { isOwn: boolean })[]
}

/** Release 1 did not note whose file a copy is. It is certain only if the record names it, or names no other work. */
function withOwnership(copies: readonly Copy[], dublinCore: DublinCore): ShownRecord['copies'] {
  const urls = copies.some(({ isOwn }) => isOwn === undefined) ? urlsInDublinCore(dublinCore) : []
  const seemsOwn = (copy: Copy) =>
    urls.every(({ isOwn }) => isOwn) || urls.some(({ url, isOwn }) => isOwn && url === copy.url)
  return copies.map((copy) => ({ ...copy, isOwn: copy.isOwn ?? seemsOwn(copy) }))
}

export async function readShownRecord(
  snapshot: Snapshot,
  source: RegisteredSource,
  identifier: string,
): Promise<ShownRecord | 'deleted' | undefined> {
  const entries = await entriesAtSource(snapshot, source.id, identifier)
  const sent = entries.filter(nativePrefixOf)
  const live = sent.filter(({ deleted }) => !deleted)
  if (live[0] && isExcludedBy(source.config.exclude)(identifier)) return 'deleted'
  if (!live[0]) return sent.length > 0 ? 'deleted' : undefined

  const [inDublinCore = live[0]] = dublinCoreCollections(source).flatMap((name) =>
    entries.filter(({ collection, body }) => body && collection === name),
  )
  const shown = await recordOfEntry(snapshot, inDublinCore)
  const statements = shown.metadata ? describeIfPossible(parseDocument(shown.metadata)) : []
  const dublinCore = toDublinCore(statements)
  // Where a stylesheet has cleaned the oai_dc, the cleaned form stands in for the one that was sent.
  const isReplaced = (entry: Entry) => nativePrefixOf(entry) === OAI_DC.prefix
  const forms = await Promise.all(live.map((entry) => (isReplaced(entry) ? shown : recordOfEntry(snapshot, entry))))
  const richest = describeFromRichest(forms.flatMap((form) => form.metadata ?? []))
  const setNames = shown.sets.length ? ((await snapshot.get(SETS, [source.id])) ?? []) : []
  return {
    identifier,
    source,
    isPublic: source.isPublished && !live.some(withholds),
    sourceName: await nameOf(snapshot, source),
    prefixes: live.map((entry) => nativePrefixOf(entry) ?? ''),
    sets: shown.sets.map((spec) => ({ spec, name: setNames.find((set) => set.spec === spec)?.name ?? spec })),
    provenance: splitProvenance(shown.about).hops,
    elements: byElement(statements),
    dublinCore,
    // Only an operator's own crosswalk can read a format that says nothing to the built-in ones.
    citation: citationOf(mergeDescriptions([richest, richest.some(({ term }) => term === 'title') ? [] : statements])),
    copies: withOwnership((await snapshot.get(COPIES, [source.id, identifier]))?.copies ?? [], dublinCore),
  }
}
