import { messageOf } from '../oai/errors.ts'
import type { MetadataFormat } from '../oai/model.ts'
import { NS } from '../oai/namespaces.ts'
import { detach } from '../xml/detach.ts'
import { parseDocument } from '../xml/document.ts'
import type { Element } from '../xml/element.ts'

/** A record's metadata, as text and as a tree. */
export interface CrosswalkInput {
  xml: string
  root: Element
  identifier: string
}

export interface Crosswalk {
  /** The namespace that it reads. */
  from: string
  to: MetadataFormat
  /** What this step adds to the length of a chain. The default is 1. */
  cost?: number
  convert(input: CrosswalkInput): string | Buffer | Promise<string | Buffer>
}

/** As `from`: a crosswalk that recognizes payloads by itself. It is the last resort for a format that has no other. */
export const ANY_NAMESPACE = '*'
const COST_OF_LAST_RESORT = 1000

/** Namespaces that providers declare in ListMetadataFormats, and those that their records really have. */
const REAL_NAMESPACES = new Map([
  ['https://www.loc.gov/standards/marcxml/', NS.marc],
  ['http://www.loc.gov/standards/marcxml/', NS.marc],
  ['http://www.loc.gov/mods/', NS.mods],
  ['http://www.loc.gov/METS', NS.mets],
])

/** A series of crosswalks from one format to another. */
export interface Chain {
  to: MetadataFormat
  /** A filter keeps the namespace, so only its prefix tells it from what it filters. */
  isFilter: boolean
  convert(payload: Buffer, identifier: string): Promise<Buffer>
}

/** Of several chains to one format, the one with the least `length` is used. */
export type MeasuredChain = Chain & { length: number }

interface Path {
  steps: Crosswalk[]
  last: Crosswalk
}

const isFilter = ({ from, to }: Crosswalk) => from === to.namespace

const targetOf = (step: Crosswalk) => (isFilter(step) ? `${step.from} ${step.to.prefix}` : step.to.namespace)

const costOf = ({ from, cost = 1 }: Crosswalk) => (from === ANY_NAMESPACE ? COST_OF_LAST_RESORT : cost)

/** The text is made on demand, since the built-in crosswalks read only the tree. */
const inputOf = (root: Element, identifier: string): CrosswalkInput => ({
  get xml() {
    return detach(root).toString()
  },
  root,
  identifier,
})

async function apply({ to, convert }: Crosswalk, input: CrosswalkInput): Promise<Element> {
  const output = await convert(input)
  const root = parseDocument(typeof output === 'string' ? Buffer.from(output.trim()) : output)
  if (root.uri !== to.namespace) throw new Error(`the result is not in the namespace ${to.namespace}`)
  return root
}

export class CrosswalkTable {
  readonly entries: readonly Crosswalk[]
  readonly #sourceNamespaces: Set<string>
  readonly #paths = new Map<string, Map<string, Path>>()
  readonly #chains = new Map<string, MeasuredChain[]>()

  /** Of two entries between the same formats, the earlier wins. */
  constructor(entries: readonly Crosswalk[]) {
    this.entries = entries
    this.#sourceNamespaces = new Set(entries.map(({ from }) => from))
  }

  /** The shortest chain to every format that can be reached from a declared namespace. */
  chainsFrom(namespace: string): MeasuredChain[] {
    const chains =
      this.#chains.get(namespace) ??
      [...this.#pathsFrom(namespace).values()].map((path) => ({
        to: path.last.to,
        isFilter: isFilter(path.last),
        length: path.steps.reduce((sum, step) => sum + costOf(step), 0),
        convert: (payload: Buffer, identifier: string) => this.#convert(path, payload, identifier),
      }))
    this.#chains.set(namespace, chains)
    return chains
  }

  chainToDublinCore(namespace: string): MeasuredChain | undefined {
    return this.chainsFrom(namespace).find(({ to }) => to.namespace === NS.oai_dc)
  }

  /** A breadth-first search. The keys are the targets. */
  #pathsFrom(namespace: string): Map<string, Path> {
    const known = this.#paths.get(namespace)
    if (known) return known
    const paths = new Map<string, Path>()
    for (const start of [namespace, REAL_NAMESPACES.get(namespace) ?? namespace, ANY_NAMESPACE]) {
      const queue = [{ at: start, steps: [] as Crosswalk[] }]
      for (const { at, steps } of queue) {
        for (const last of this.entries.filter(({ from }) => from === at)) {
          const target = targetOf(last)
          if (target === namespace || paths.has(target)) continue
          paths.set(target, { steps: [...steps, last], last })
          if (!isFilter(last)) queue.push({ at: target, steps: [...steps, last] })
        }
      }
    }
    this.#paths.set(namespace, paths)
    return paths
  }

  /** The payload's own namespace decides, if it is not the declared one and leads to the same format. */
  #stepsFor({ uri }: Element, { steps, last }: Path): Crosswalk[] {
    if (uri === steps[0]?.from) return steps
    if (uri === targetOf(last)) return []
    const own = this.#sourceNamespaces.has(uri) ? this.#pathsFrom(uri).get(targetOf(last))?.steps : undefined
    return own && own[0]?.from !== ANY_NAMESPACE ? own : steps
  }

  async #convert(path: Path, payload: Buffer, identifier: string): Promise<Buffer> {
    let { to } = path.last
    try {
      let root = parseDocument(payload)
      for (const step of this.#stepsFor(root, path)) {
        to = step.to
        root = await apply(step, inputOf(root, identifier))
      }
      return detach(root)
    } catch (error) {
      throw new Error(`it cannot be converted to ${to.prefix}: ${messageOf(error)}`)
    }
  }
}
