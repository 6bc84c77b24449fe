import type { XsltEntry } from '../../config/hub.ts'
import type { MetadataFormat } from '../../oai/model.ts'
import { correctNamespace, guessNamespace } from '../../oai/namespaces.ts'
import type { Chain, CrosswalkTable } from '../crosswalks.ts'
import type { Stylesheet } from './engines.ts'

/** An entry of `crosswalks`, ready to run. */
export interface SheetCrosswalk extends XsltEntry {
  stylesheet: Stylesheet
  /** Whether it stands in the source, and not at the top of the configuration. */
  isOwn: boolean
}

/** How a source's records come to be in one format: as it sent them, or by one more stage from another format. */
export interface Derivation {
  format: MetadataFormat
  /** The format in which the source sends the records that it starts from. */
  native: MetadataFormat
  stage?: { input: Derivation } & ({ sheet: SheetCrosswalk } | { chain: Chain })
  /** Whether it is a second prefix in a namespace, beside the format that it is made from. */
  isVariant?: boolean | undefined
}

/** Whether a prefix or a namespace from the configuration means this format. "mods" also finds a provider's "MODS". */
export function isNamed(format: MetadataFormat, name: string, all: readonly MetadataFormat[]): boolean {
  if (all.some(({ prefix }) => prefix === name)) return format.prefix === name
  return (
    format.namespace === name ||
    format.namespace === guessNamespace(name) ||
    format.namespace === correctNamespace(name)
  )
}

export const byChain = (input: Derivation, chain: Chain): Derivation => ({
  format: chain.to,
  native: input.native,
  stage: { input, chain },
  isVariant: chain.isFilter,
})

export const sheetsOf = ({ stage }: Derivation): SheetCrosswalk[] =>
  stage ? [...sheetsOf(stage.input), ...('sheet' in stage ? [stage.sheet] : [])] : []

const startsFrom = (derivation: Derivation, other: Derivation): boolean =>
  derivation === other || (derivation.stage !== undefined && startsFrom(derivation.stage.input, other))

/** Whether the stylesheet keeps the format that it reads. */
export const cleans = ({ to }: XsltEntry, input: MetadataFormat): boolean =>
  !to || (to.namespace === input.namespace && to.prefix === input.prefix)

function applySheet(current: Derivation[], input: Derivation, sheet: SheetCrosswalk): Derivation[] {
  const format = !sheet.to || cleans(sheet, input.format) ? input.format : sheet.to
  const isVariant = format === input.format ? input.isVariant : format.namespace === input.format.namespace
  const made: Derivation = { format, native: input.native, stage: { input, sheet }, isVariant }
  const sameNamespace = current.filter((other) => other.format.namespace === format.namespace)
  const rival =
    sameNamespace.find((other) => other.format.prefix === format.prefix) ??
    (isVariant ? undefined : sameNamespace.find((other) => !other.isVariant))
  if (!rival) return [...current, made]
  // A source's own stylesheet replaces what the source sends. Otherwise, what was there first stays.
  const wins = startsFrom(input, rival) || (sheet.isOwn && !sheetsOf(rival).some(({ to }) => to))
  return wins ? current.map((other) => (other === rival ? made : other)) : current
}

/**
 * Applies stylesheets in their order to the formats that a source offers. One whose input is not there yet waits for
 * the stylesheet that makes it, or else gets it from the shortest other crosswalk. `unused` have no input.
 */
export function deriveFormats(
  offered: readonly MetadataFormat[],
  sheets: readonly SheetCrosswalk[],
  table: CrosswalkTable,
): { derivations: Derivation[]; unused: SheetCrosswalk[] } {
  let current = offered.map((format): Derivation => ({ format, native: format }))
  const pending = [...sheets]
  const inputsAmong = (candidates: Derivation[], { from }: SheetCrosswalk) => {
    const formats = candidates.map(({ format }) => format)
    return candidates.filter(({ format }) => isNamed(format, from, formats))
  }
  const convertible = () =>
    current
      .flatMap((input) => table.chainsFrom(input.format.namespace).map((chain) => ({ input, chain })))
      .filter(({ chain }) => chain.isFilter || !current.some(({ format }) => format.namespace === chain.to.namespace))
      .sort((a, b) => a.chain.length - b.chain.length)
      .map(({ input, chain }) => byChain(input, chain))
  while (pending.length > 0) {
    const sheet = pending.find((candidate) => inputsAmong(current, candidate).length > 0)
    if (sheet) {
      pending.splice(pending.indexOf(sheet), 1)
      for (const input of inputsAmong(current, sheet)) current = applySheet(current, input, sheet)
      continue
    }
    const [converted] = pending.flatMap((candidate) => inputsAmong(convertible(), candidate))
    if (!converted) break
    current.push(converted)
  }
  return { derivations: current, unused: pending }
}
