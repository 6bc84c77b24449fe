// Takes the steps that the planner chooses: it starts attempts, and makes the checks between them.
import { farFuture } from '../oai/dates.ts'
import { tolerate } from '../oai/errors.ts'
import { AttemptReader } from './attempt-reader.ts'
import {
  attemptsIn,
  type Evidence,
  isEmpty,
  type ListAttempt,
  newAttempt,
  newRange,
  type Range,
  type RangeEvidence,
  rangesIn,
} from './evidence.ts'
import type { ListHost } from './list-host.ts'
import { describeWholeList, rangeTest } from './pages.ts'
import { mustReadOneAtATime } from './parallel.ts'
import { nextSteps, type Step } from './planner.ts'
import { keyOfCover, type Proof } from './verdict.ts'

/** Reads one range of a source until it is proved complete, or nothing is left to try. */
export class ListReader {
  readonly evidence: Evidence
  readonly #host: ListHost
  readonly #running = new Set<Promise<void>>()
  readonly #attempts: AttemptReader
  #failure: { error: unknown } | undefined
  /** Ends the wait for a running attempt. */
  #wake = () => {}

  constructor(evidence: Evidence, host: ListHost) {
    this.evidence = evidence
    this.#host = host
    this.#attempts = new AttemptReader(evidence, host, () => this.#failure !== undefined)
  }

  async read(): Promise<void> {
    const { root, source, identifiers, attempts } = this.evidence
    // Most increments have one page, which cannot shift, so theirs are counted only once a token has come.
    if (attempts === 0 && !source.isIncrement) await this.#attempts.countRecent()
    if (identifiers > 0) this.#attempts.identifiers = await this.#host.identifiersOf(attemptsIn(root))
    for (const node of rangesIn(root))
      for (const attempt of node.attempts) if (!attempt.ending) this.#start(node, attempt, { isAlone: false })
    try {
      while (!this.#failure) {
        const steps = nextSteps(this.evidence, this.#host.options())
        const step = steps.find(({ kind }) => kind !== 'wait')
        const width = mustReadOneAtATime(this.evidence) ? 1 : this.#host.width()
        if (step && (step.kind !== 'list' || this.#running.size < width)) await this.#take(step)
        else if (this.#running.size === 0) break
        else
          await new Promise<void>((resolve) => {
            this.#wake = resolve
          })
      }
    } catch (error) {
      this.#failure ??= { error }
    }
    await Promise.all(this.#running)
    if (this.#failure) throw this.#failure.error
  }

  async #take(step: Step): Promise<void> {
    const { evidence } = this
    if (step.kind === 'list') {
      const attempt = newAttempt(evidence.attempts++, step.verb)
      step.node.attempts.push(attempt)
      this.#start(step.node, attempt, { isAlone: mustReadOneAtATime(evidence) })
    } else if (step.kind === 'add-ranges')
      step.node[step.as] = [...(step.node[step.as] ?? []), ...step.ranges.map(newRange)]
    else if (step.kind === 'discard-windows') {
      evidence.root = { ...newRange(evidence.root.range), discarded: [evidence.root] }
      evidence.hasWastefulWindows = undefined
    } else if (step.kind === 'whole-list') {
      const page = await this.#firstPage({})
      evidence.wholeList = page ? describeWholeList(page) : null
    } else if (step.kind === 'final-size')
      evidence.finalSize = (await this.#firstPage(evidence.root.range))?.size ?? null
    else if (step.kind === 'control')
      evidence.control = { listsRecords: await this.#listsRecords(), attempts: evidence.attempts }
    else if (step.kind === 'accounting') await this.#account(step.cover)
  }

  /** By the verb that has answered before. */
  #firstPage(
    range: Range,
    verb = attemptsIn(this.evidence.root).find(({ pages }) => pages > 0)?.verb ?? 'ListRecords',
  ) {
    return this.#host.fetch({ verb, range, isRecovery: false }).catch(tolerate)
  }

  /** Asks for all time with the same arguments as an empty window: some sources list nothing for `from` or `until`. */
  async #testDates(): Promise<void> {
    const { root } = this.evidence
    const shapeOf = ({ from, until }: Range) => `${from !== undefined} ${until !== undefined}`
    const windows = rangesIn(root).filter((node) => node !== root && node.range.set === root.range.set)
    const tested = new Set(
      rangesIn(root)
        .filter(({ attempts }) => attempts.some(({ distinct }) => distinct > 0))
        .map(({ range }) => shapeOf(range)),
    )
    for (const { range, attempts } of this.evidence.identifiers > 0 ? windows : []) {
      if (!attempts.some(isEmpty) || tested.has(shapeOf(range))) continue
      tested.add(shapeOf(range))
      const end = farFuture(this.#host.options().now)
      const always = { from: range.from === undefined ? undefined : 0, until: range.until && end, set: range.set }
      if ((await this.#firstPage(always))?.items.length === 0) this.evidence.isEmptyWithDates = true
    }
  }

  /** Repeats a request that has listed records. */
  async #listsRecords(): Promise<boolean> {
    await this.#testDates()
    const answered = rangesIn(this.evidence.root).flatMap(({ range, attempts }) =>
      attempts.filter(({ distinct }) => distinct > 0).map(({ verb }) => ({ range, verb })),
    )
    for (const { range, verb } of answered.slice(0, 3))
      if ((await this.#firstPage(range, verb))?.items.length) return true
    return answered.length === 0 && this.#host.listsKnownRecords()
  }

  /** A record that the cover has not listed must have been deleted or edited since. Otherwise the cover omits it. */
  async #account(cover: Proof['cover']): Promise<void> {
    const { evidence } = this
    const listed = await this.#host.identifiersOf(cover.map(({ attempt }) => attempt))
    const isInRoot = rangeTest(evidence.root.range)
    const parts = cover.map(({ node, attempt }) => ({ attempt, set: node.range.set, contains: rangeTest(node.range) }))
    const isUnlisted = (print: number) => this.#attempts.identifiers.has(print) && !listed.has(print)
    for await (const record of listed.size < this.#attempts.identifiers.size
      ? this.#host.recordsWhere(isUnlisted)
      : []) {
      const expected = parts.filter(
        ({ set, contains }) => contains(record) && (set === evidence.root.range.set || record.sets.length > 0),
      )
      const isSettled =
        expected.length > 0 ? expected.every(({ attempt }) => attempt.omitted > 0) : evidence.hasRecordsOutsideSets
      if (isSettled || !isInRoot(record)) continue
      const now = await this.#host.lookUp(record.identifier)
      if (
        now === 'gone' ||
        (now && (now.deleted || now.datestamp !== (record.datestamp || now.datestamp) || !isInRoot(now)))
      )
        continue
      for (const { attempt } of expected) {
        attempt.omitted++
        if (attempt.lastSize === undefined && attempt.distinct > 1) evidence.cap ??= attempt.distinct
      }
      if (expected.length === 0) evidence.hasRecordsOutsideSets = true
    }
    evidence.accountedBy = keyOfCover(cover)
  }

  /** `isAlone`: no other attempt will run beside it, however many connections the source allows. */
  #start(node: RangeEvidence, attempt: ListAttempt, { isAlone }: { isAlone: boolean }): void {
    const mayRunBesideOthers = !isAlone && this.#host.connections > 1 && node !== this.evidence.root
    const running = this.#attempts
      .read(node, attempt, mayRunBesideOthers)
      .catch((error) => {
        this.#failure ??= { error }
      })
      .finally(() => {
        this.#running.delete(running)
        this.#wake()
      })
    this.#running.add(running)
  }
}
