import { tolerate } from '../oai/errors.ts'
import type { OaiRecord } from '../oai/model.ts'
import { momentOf, type Pass } from './pass.ts'

/** So many lists in a row that tell nothing say that the others will not either. */
const MOST_FRUITLESS_LISTS = 20
/** One day may hold most of a source. */
const MOST_PAGES = 10

interface Wanted {
  identifier: string
  datestamp?: string | undefined
}

/** By identifier. A record of which the lists tell nothing has no entry. */
export type Relisted = Map<string, OaiRecord | 'absent'>

/** Asks for records by listing the moments of their datestamps: the second opinion beside GetRecord's. */
export class Relister {
  readonly #pass: Pass
  #fruitless = 0

  constructor(pass: Pass) {
    this.#pass = pass
  }

  async findAll(records: readonly Wanted[], set?: string): Promise<Relisted> {
    const byDatestamp = new Map<string, Set<string>>()
    for (const { identifier, datestamp } of records)
      if (datestamp) byDatestamp.set(datestamp, (byDatestamp.get(datestamp) ?? new Set<string>()).add(identifier))
    const found: Relisted = new Map()
    for (const [datestamp, identifiers] of byDatestamp) {
      if (this.#fruitless >= MOST_FRUITLESS_LISTS) break
      const before = found.size
      await this.#readMoment(datestamp, set, identifiers, found)
      this.#fruitless = found.size > before ? 0 : this.#fruitless + 1
    }
    return found
  }

  async #readMoment(datestamp: string, set: string | undefined, wanted: Set<string>, found: Relisted): Promise<void> {
    const { session } = this.#pass
    const query = this.#pass.queryOf(momentOf(session, datestamp, set))
    let token: string | undefined
    let hasGaps = false
    for (let pages = 0; pages < MOST_PAGES && wanted.size > 0; pages++) {
      session.signal.throwIfAborted()
      const page = await session.connection.quick.listRecords(query, token).catch(tolerate)
      if (!page) return
      for (const record of page.items) if (wanted.delete(record.identifier)) found.set(record.identifier, record)
      // A token that leads to nothing may have expired.
      hasGaps ||= Boolean(page.setAside?.length) || (pages > 0 && page.items.length === 0)
      token = page.next
      if (token !== undefined) continue
      if (!hasGaps) for (const identifier of wanted) found.set(identifier, 'absent')
      return
    }
  }
}
