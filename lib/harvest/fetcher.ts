import { isAboutOneRecord, isOaiError, messageOf, SourceError } from '../oai/errors.ts'
import type { OaiRecord } from '../oai/model.ts'
import { WrongRecord } from '../sources/oai/provider.ts'
import type { Pass } from './pass.ts'

/** So many failures in a row say that GetRecord is broken, and not the records. */
const MOST_FAILURES = 20

export type Fetched =
  { record: OaiRecord } | { record?: undefined; reason: string; isGone: boolean; lacksFormat?: boolean }

/** Fetches records one by one, and gives up soon on a source that cannot. */
export class RecordFetcher {
  readonly #pass: Pass
  #failures = 0

  constructor(pass: Pass) {
    this.#pass = pass
  }

  get hasGivenUp(): boolean {
    return this.#failures >= MOST_FAILURES
  }

  async fetch(identifier: string): Promise<Fetched> {
    if (this.hasGivenUp)
      return { reason: `it was not asked for, after GetRecord failed ${MOST_FAILURES} times in a row`, isGone: false }
    const { session, format } = this.#pass
    session.signal.throwIfAborted()
    try {
      const record = await session.connection.quick.getRecord(identifier, format.prefix)
      this.#failures = 0
      return { record }
    } catch (error) {
      if (!isAboutOneRecord(error)) throw error
      const lacksFormat = isOaiError(error, 'cannotDisseminateFormat')
      const isNotFound = error instanceof SourceError && (error.httpStatus === 404 || error.httpStatus === 410)
      const isGone =
        lacksFormat || isNotFound || (isOaiError(error, 'idDoesNotExist') && !(error instanceof WrongRecord))
      this.#failures = lacksFormat ? 0 : this.#failures + 1
      return { reason: `GetRecord fails: ${messageOf(error)}`, isGone, lacksFormat }
    }
  }
}
