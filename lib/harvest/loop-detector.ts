import type { OaiRecord, OaiSet } from '../oai/model.ts'
import { splitProvenance } from '../oai/provenance.ts'
import { isInSet, withAncestors } from '../oai/syntax.ts'
import { escapeText } from '../xml/escape.ts'

/** Ends a loop in which the relay is known under another name than its `baseUrl`. */
const MOST_HOPS = 20
const OWN_ROUTE = /^\/(?:oai|federation|(?:oai|proxy)\/[^/]+|gateway\/.+)\/?$/

/** Recognises records and sets that come back from a repository which harvests this relay. Storing them would loop for ever. */
export class LoopDetector {
  /** The sets, with their ancestors, that records which came back were in. */
  readonly loopedSets = new Set<string>()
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

  hasLooped({ about, deleted, sets }: OaiRecord): boolean {
    // A deletion has no provenance, but its sets tell where it is from.
    if (deleted) return sets.length > 0 && sets.every((spec) => this.#isOwnSet(spec))
    const { hops } = splitProvenance(about)
    if (hops.length <= MOST_HOPS && !hops.some(({ baseURL }) => this.#isOwn(baseURL, this.#baseUrl))) return false
    for (const spec of withAncestors(sets)) this.loopedSets.add(spec)
    return true
  }

  /** A record that also reached the source by another path is kept, without the sets that it got from this relay. */
  withoutOwnSpecs(record: OaiRecord): OaiRecord {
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
