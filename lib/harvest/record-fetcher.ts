import pLimit from 'p-limit'
import { isAboutOneRecord, isOaiError, messageOf, SourceError } from '../oai/errors.ts'
import type { OaiRecord } from '../oai/model.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import { WrongRecord } from '../sources/oai/provider.ts'
import type { Pass } from './pass.ts'

/** So many failures in a row say that GetRecord is broken, and not the records. */
const MOST_FAILURES = 20
const MOST_CONTROLS = 4

export type Fetched =
  | { kind: 'record'; record: OaiRecord }
  /** The source says that the record does not exist, or not in this format, and it finds others that do. */
  | { kind: 'gone'; reason: string; lacksFormat: boolean }
  | { kind: 'unknown'; reason: string }

const saysGone = (fetched: Fetched) => fetched.kind === 'gone' || (fetched.kind === 'record' && fetched.record.deleted)

/** Fetches records one by one, and gives up soon on a source that cannot. */
export class RecordFetcher {
  readonly #pass: Pass
  #failures = 0

  constructor(pass: Pass) {
    this.#pass = pass
  }

  /**
   * Uses all the source's connections. "Gone" and "deleted" count only if a record that is known to be live still
   * answers afterwards: otherwise the source may be down, or its GetRecord broken.
   */
  async fetchAll(identifiers: readonly string[]): Promise<Fetched[]> {
    const limit = pLimit(this.#pass.session.source.config.connections)
    const settled = await Promise.allSettled(identifiers.map((identifier) => limit(() => this.#fetch(identifier))))
    const answers = settled.map((outcome) => {
      if (outcome.status === 'rejected') throw outcome.reason
      return outcome.value
    })
    const lastGone = answers.findLastIndex(saysGone)
    const isLive = (fetched: Fetched) => fetched.kind === 'record' && !fetched.record.deleted
    if (lastGone < 0 || answers.findLastIndex(isLive) > lastGone) return answers
    const live = identifiers.filter((_, index) => isLive(answers[index] as Fetched))
    const control = await this.#askForLiveRecord(live, identifiers)
    if (control === 'found') return answers
    // A source that is down may deny a record, but it does not send a deleted header for it.
    const isDoubted = (fetched: Fetched) => fetched.kind === 'gone' || (control === 'denied' && saysGone(fetched))
    const reason = 'GetRecord says that it is gone, but does not find live records either'
    return answers.map((fetched) => (isDoubted(fetched) ? { kind: 'unknown', reason } : fetched))
  }

  async #askForLiveRecord(
    fetched: readonly string[],
    asked: readonly string[],
  ): Promise<'found' | 'denied' | 'failed'> {
    const { session, checkpoint, collection } = this.#pass
    const { entries } = await session.store.read((snapshot) =>
      snapshot.list({ collection, limit: 500, withBodies: false }),
    )
    const held = entries.filter(({ deleted }) => !deleted).map(({ identifier }) => identifier)
    const others = [...(checkpoint.liveExamples ?? []), ...held.reverse()].filter((it) => !asked.includes(it))
    const controls = [...new Set([...fetched.slice(-1), ...others])].slice(0, MOST_CONTROLS)
    let isDenied = false
    for (const identifier of controls) {
      const answer = await this.#request(identifier)
      if (answer.kind === 'record' && !answer.record.deleted) return 'found'
      isDenied ||= answer.kind === 'record'
    }
    // A mirror whose last live records are in question has no other to ask for.
    if (controls.length === 0 && entries.length > 0) return 'found'
    return isDenied ? 'denied' : 'failed'
  }

  async #fetch(identifier: string): Promise<Fetched> {
    if (this.#failures >= MOST_FAILURES)
      return { kind: 'unknown', reason: `it was not asked for, after GetRecord failed ${MOST_FAILURES} times in a row` }
    const fetched = await this.#request(identifier)
    this.#failures = fetched.kind === 'unknown' ? this.#failures + 1 : 0
    return fetched
  }

  async #request(identifier: string): Promise<Fetched> {
    const { session, format } = this.#pass
    session.signal.throwIfAborted()
    try {
      return { kind: 'record', record: await session.connection.quick.getRecord(identifier, format.prefix) }
    } catch (error) {
      if (!isAboutOneRecord(error)) throw error
      const reason = `GetRecord fails: ${messageOf(error)}`
      // Every item must have oai_dc, so for that format this error is a fault and no deletion.
      const lacksFormat = isOaiError(error, 'cannotDisseminateFormat') && format.prefix !== OAI_DC.prefix
      const isNotFound = error instanceof SourceError && (error.httpStatus === 404 || error.httpStatus === 410)
      const isGone =
        lacksFormat || isNotFound || (isOaiError(error, 'idDoesNotExist') && !(error instanceof WrongRecord))
      return isGone ? { kind: 'gone', reason, lacksFormat } : { kind: 'unknown', reason }
    }
  }
}
