import type { OaiRecord, OaiSet } from '../oai/model.ts'
import { splitProvenance } from '../oai/provenance.ts'
import { isInSet, withAncestors } from '../oai/syntax.ts'
import { escapeText } from '../xml/escape.ts'

/** Ends a circle in which the relay is known under another name than its `baseUrl`. */
const MOST_HOPS = 20
const OWN_ROUTE = /^\/(?:oai|federation|(?:oai|proxy)\/[^/]+|gateway\/.+)\/?$/

/** Knows what has come back from a repository that harvests this relay. Taken in again, it would go round for ever. */
export class LoopDetector {
  /** The sets, with their ancestors, that records which came back were in. */
  readonly setsOfEchoes = new Set<string>()
  readonly #baseUrl: string
  #ownSets: string[] = []

  constructor(baseUrl: string) {
    this.#baseUrl = baseUrl
  }

  /** Another relay describes the set of each of its sources with that source's base URL. */
  withoutOwnSets(sets: OaiSet[]): OaiSet[] {
    const namesUs = (description: Buffer) => {
      const source = /<dc:source>([^<]*)</.exec(description.toString())?.[1]
      return source !== undefined && this.#isOwn(source, escapeText(this.#baseUrl))
    }
    this.#ownSets = sets.filter(({ descriptions }) => descriptions.some(namesUs)).map(({ spec }) => spec)
    return sets.filter(({ spec }) => !this.#isOwnSet(spec))
  }

  isEcho({ about, deleted, sets }: OaiRecord): boolean {
    // A deletion has no provenance, but its sets tell where it is from.
    if (deleted) return sets.length > 0 && sets.every((spec) => this.#isOwnSet(spec))
    const { hops } = splitProvenance(about)
    if (hops.length <= MOST_HOPS && !hops.some(({ baseURL }) => this.#isOwn(baseURL, this.#baseUrl))) return false
    for (const spec of withAncestors(sets)) this.setsOfEchoes.add(spec)
    return true
  }

  /** A record that came by another path too must not bring back the sets that it has from here. */
  cleaned(record: OaiRecord): OaiRecord {
    return this.#ownSets.length === 0
      ? record
      : { ...record, sets: record.sets.filter((spec) => !this.#isOwnSet(spec)) }
  }

  #isOwnSet(spec: string): boolean {
    return this.#ownSets.some((own) => isInSet([spec], own))
  }

  #isOwn(url: string, baseUrl: string): boolean {
    return url.startsWith(baseUrl) && OWN_ROUTE.test(url.slice(baseUrl.length))
  }
}
