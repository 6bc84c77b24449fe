import type { Feed, FormatNames } from '../../aggregate/format-names.ts'
import { BUILT_IN_CROSSWALKS_VERSION } from '../../formats/built-in.ts'
import type { CrosswalkTable } from '../../formats/crosswalks.ts'
import { byChain, type Derivation, deriveFormats, type SheetCrosswalk } from '../../formats/xslt/derivations.ts'
import { PageDeriver } from '../../formats/xslt/page-deriver.ts'
import type { MetadataFormat } from '../../oai/model.ts'
import { type Step, withhold } from '../step.ts'

/** The crosswalks that apply to one source. */
export interface SourceCrosswalks {
  /** The modules and the built-in crosswalks. */
  table: CrosswalkTable
  /** Changes when one of the operator's modules does. */
  version: string
  sheets: readonly SheetCrosswalk[]
}

export function derivationOf({ from, chain }: Feed): Derivation {
  const asSent = { format: from, native: from }
  return !chain ? asSent : 'native' in chain ? chain : byChain(asSent, chain)
}

/** What the stylesheets make counts as if the source had sent it, so the other crosswalks start from that. */
export function feedsWithSheets(
  { table, sheets }: SourceCrosswalks,
  names: FormatNames,
  offered: readonly MetadataFormat[],
): Feed[] {
  if (sheets.length === 0) return names.feedsOf(offered, table)
  const { derivations } = deriveFormats(offered, sheets, table)
  const byFormat = new Map<MetadataFormat, Derivation>(
    derivations.map((derivation) => [{ ...derivation.format, isVariant: derivation.isVariant }, derivation]),
  )
  return names.feedsOf([...byFormat.keys()], table).map(({ format, from, chain }) => {
    const start = byFormat.get(from) as Derivation
    const derivation = chain ? byChain(start, chain) : start
    return { format, from: start.native, chain: derivation.stage && derivation }
  })
}

const settingsOf = ({ from, to, params, isOwn, stylesheet }: SheetCrosswalk) => [
  stylesheet.version,
  { from, to, params, isOwn },
]

/** Makes the outputs that need a conversion. */
export const crosswalks = ({ table, version, sheets }: SourceCrosswalks): Step => ({
  name: 'crosswalks',
  version: BUILT_IN_CROSSWALKS_VERSION,
  settings: sheets.length > 0 ? [version, sheets.map(settingsOf)] : version,
  uses: ['harvest', 'live', 'stored'],
  async run(page, { feeds, source }) {
    if (!feeds.some(({ chain }) => chain)) return
    const records = page.map(({ record }) => record)
    const deriver = new PageDeriver(records, source.id, table)
    // A failure also stops every format that is made from the failed one, and is reported once.
    const reported = new Set<object>()
    for (const [column, feed] of feeds.entries()) {
      const results = feed.chain ? await deriver.derive(derivationOf(feed)) : []
      for (const [row, { metadata, withheld, failure }] of results.entries()) {
        const prepared = page[row]
        const output = prepared?.outputs[column]
        if (!output) continue
        output.metadata = metadata
        if (withheld?.isWholeRecord) withhold(prepared)
        if (!failure || reported.has(failure)) continue
        reported.add(failure)
        const { message, sheet, wasInterrupted } = failure
        output.unconverted = sheet ? { message, isMissing: true, wasInterrupted } : { message }
      }
    }
  },
})
