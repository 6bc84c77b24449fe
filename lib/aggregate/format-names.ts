import { hash } from 'node:crypto'
import type { Chain, CrosswalkTable } from '../formats/crosswalks.ts'
import { OAI_DIDL } from '../formats/objects/formats.ts'
import type { Derivation } from '../formats/xslt/derivations.ts'
import type { MetadataFormat } from '../oai/model.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import { table } from '../store/model.ts'
import type { Rule } from '../validation/rules.ts'

/** A prefix of a view over many sources. Prefixes for one namespace share a `format`, named after the first. */
export interface FormatName extends MetadataFormat {
  format: string
  /** A source's second prefix for a namespace holds other content than its first, so it is a format of its own. */
  isVariant?: true | undefined
  /** Whether a mirror has claimed it, and not only a source of the federation. */
  isStored?: true | undefined
}

export const FORMAT_NAMES = table<FormatName[]>('format-names')

/** How a source supplies one format of a view. */
export interface Feed {
  format: string
  from: MetadataFormat
  /** Absent if the source sends the format itself. A `Derivation` if stylesheets take part. */
  chain?: Chain | Derivation | undefined
  /** The validation rules that are about this format. */
  rules?: readonly Rule[] | undefined
}

/** `isVariant` marks a second prefix in a namespace, where the order of the prefixes would not tell. */
type Offered = MetadataFormat & { isVariant?: boolean | undefined }

/** Whether a crosswalk makes this prefix from another prefix of the same namespace. */
const isFiltered = ({ prefix, namespace }: MetadataFormat, { entries }: CrosswalkTable) =>
  entries.some(({ from, to }) => from === namespace && to.namespace === namespace && to.prefix === prefix)

/** Tells formats apart by namespace, whatever prefixes their sources use. A name, once given, keeps its meaning. */
export class FormatNames {
  readonly names: FormatName[]
  readonly #crosswalks: CrosswalkTable
  readonly #isForMirror: boolean

  constructor(names: readonly FormatName[] | undefined, crosswalks: CrosswalkTable, isForMirror = false) {
    this.names = names?.map((name) => ({ ...name })) ?? [{ ...OAI_DC, format: OAI_DC.prefix, isStored: true }]
    this.#isForMirror = isForMirror
    this.#crosswalks = crosswalks
  }

  byPrefix(prefix: string): FormatName | undefined {
    return this.names.find((name) => name.prefix === prefix)
  }

  /** Names what a source offers or can reach. The native form of a format wins, and then the shortest chain. */
  feedsOf(offered: readonly Offered[], crosswalks = this.#crosswalks): (Feed & { chain?: Chain | undefined })[] {
    const rank = ({ prefix }: MetadataFormat) =>
      `${prefix === OAI_DC.prefix || prefix === OAI_DIDL.prefix ? 0 : 1}${prefix}`
    const mains = new Map<string, MetadataFormat>()
    const variants: MetadataFormat[] = []
    for (const format of offered.toSorted((a, b) => (rank(a) < rank(b) ? -1 : 1))) {
      if (format.isVariant || mains.has(format.namespace) || isFiltered(format, crosswalks)) variants.push(format)
      else mains.set(format.namespace, format)
    }
    const feeds = new Map<string, Feed & { chain?: Chain | undefined }>()
    const offer = (format: string | undefined, from: MetadataFormat, chain?: Chain) => {
      if (format && !feeds.has(format)) feeds.set(format, { format, from, chain })
    }
    const ownNames = [...mains.values()].map((from) => ({ from, name: this.#claim(from, false) }))
    for (const from of variants) {
      const name = this.#claim(from, true)
      if (name.isVariant) offer(name.format, from)
    }
    for (const { from, name } of ownNames) {
      offer(this.#mainFormatOf(from.namespace), from)
      offer(name.format, from)
    }
    // In the order offered, so that a format the relay made comes after those that the source sent.
    const chains = offered
      .filter((from) => mains.get(from.namespace) === from)
      .flatMap((from) => crosswalks.chainsFrom(from.namespace).map((chain) => ({ from, chain })))
    for (const { from, chain } of chains.sort((a, b) => a.chain.length - b.chain.length)) {
      const name = this.#claim(chain.to, chain.isFilter)
      offer(chain.isFilter ? name.format : this.#mainFormatOf(name.namespace), from, chain)
    }
    return [...feeds.values()]
  }

  #mainFormatOf(namespace: string): string | undefined {
    return this.names.find((name) => name.namespace === namespace && !name.isVariant)?.format
  }

  #claim({ prefix: wanted, schema, namespace }: MetadataFormat, isVariant: boolean): FormatName {
    const isTaken = (this.byPrefix(wanted)?.namespace ?? namespace) !== namespace
    const prefix = isTaken ? `${wanted}_${hash('sha256', namespace).slice(0, 6)}` : wanted
    const known = this.byPrefix(prefix)

    const format = (isVariant ? undefined : this.#mainFormatOf(namespace)) ?? prefix
    const name: FormatName = known ?? { prefix, schema, namespace, format, isVariant: isVariant || undefined }
    if (!known) this.names.push(name)
    if (this.#isForMirror) name.isStored = true
    return name
  }
}
