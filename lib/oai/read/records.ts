import { isUtf8 } from 'node:buffer'
import type { Element } from '../../xml/element.ts'
import { LimitExceeded } from '../../xml/limits.ts'
import type { Scope } from '../../xml/scope.ts'
import { NONE, type OaiRecord, type SetAside } from '../model.ts'
import { RepairFindings } from '../repairs.ts'
import { toUri } from '../syntax.ts'
import { isMarkedDeleted, mendedValue } from './header.ts'
import type { Part } from './parts.ts'
import { note } from './payload.ts'
import { PlainRecords } from './plain-records.ts'
import { type RecordContext, readRecord, setAside } from './record.ts'

const MOST_SET_ASIDE = 5000

export interface RecordList {
  records: OaiRecord[]
  setAside: SetAside[]
}

/** Groups the parts of a list into records, even if `record` elements are missing or nested. */
export class RecordCollector implements RecordList {
  readonly records: OaiRecord[] = []
  readonly setAside: SetAside[] = []
  readonly #bytes: Buffer
  readonly #context: RecordContext
  /** A header, and what has followed it, outside any `record`. */
  #loose: Part[] = []
  #plain: PlainRecords | false | undefined

  constructor(bytes: Buffer, context: RecordContext) {
    this.#bytes = bytes
    this.#context = context
  }

  add(part: Part): void {
    if (part.local === 'metadata' || part.local === 'about') {
      this.#loose.push(part)
      return
    }
    this.flush()
    if (part.local === 'header') this.#loose.push(part)
    else if (!part.element) this.#refuse([part], part.failure)
    else if (part.local === 'identifier') this.#bareIdentifier(part.element, part.findings)
    else this.#wrapped(part, part.element)
  }

  addPlain(start: number, scope: Scope): number {
    this.flush()
    this.#plain ??= isUtf8(this.#bytes) && new PlainRecords(this.#bytes, scope, this.#context)
    return this.#plain ? this.#plain.readInto(this.records, start, scope) : start
  }

  flush(): void {
    const parts = this.#loose
    if (parts.length === 0) return
    this.#loose = []
    const failed = parts.find((part) => !part.element)
    const children = parts.flatMap((part) => part.element ?? [])
    if (failed || !children[0]) {
      this.#refuse(parts, failed?.failure)
      return
    }
    const findings = new RepairFindings()
    for (const part of parts) findings.addAll(part.findings)
    if (parts.length > 1) note(findings, 'wrong-wrapper', children[0], '<record>')
    this.#read(undefined, children, findings, parts)
  }

  #wrapped(part: Part, wrapper: Element): void {
    const children = wrapper.children()
    const metadata = wrapper.child('metadata')
    const isCut = !part.isClosed && this.#context.expectsMetadata && !this.#original([part]).includes('metadata>', -200)
    if (isCut && (metadata || !isMarkedDeleted(children[0] ?? wrapper))) {
      this.#refuse([part], 'it is cut off')
      return
    }
    const isStart = (child: Element) => child.local === 'header' || (child.local === 'record' && child.child('header'))
    if (children[0]?.local !== 'record' && children.filter(isStart).length <= 1) {
      const record = this.#read(wrapper, children, part.findings, [part])
      if (
        record &&
        this.#context.mayOverwrite &&
        part.isClosed &&
        wrapper.start === part.start &&
        wrapper.bytes === this.#bytes
      )
        this.#moveIntoBody(record, part)
      return
    }
    // One wrapper around several records: read its children as if they stood in the list.
    for (const element of children) {
      const findings = new RepairFindings()
      findings.addAll(part.findings)
      if (/^(?:record|header|metadata|about)$/.test(element.local))
        this.add({ ...part, local: element.local, element, findings })
    }
    this.flush()
  }

  /** OAI-PMH 1.x lists identifiers without headers. */
  #bareIdentifier(element: Element, findings: RepairFindings): void {
    const identifier = mendedValue(element, 'illegal-identifier', toUri, findings)
    const datestamp = this.#context.responseDate.slice(0, this.#context.granularity?.length)
    if (identifier)
      this.records.push({ identifier, datestamp, sets: NONE, deleted: isMarkedDeleted(element), about: NONE })
  }

  #read(wrapper: Element | undefined, children: Element[], findings: RepairFindings, parts: Part[]) {
    let read: OaiRecord | SetAside
    try {
      read = readRecord({ wrapper, children, findings, original: () => this.#original(parts) }, this.#context)
    } catch (error) {
      if (!(error instanceof LimitExceeded)) throw error
      read = setAside(this.#original(parts), error.message)
    }
    if ('reason' in read) this.#putAside(read)
    else this.records.push(read)
    return 'reason' in read ? undefined : read
  }

  /** Writes a payload that is a copy over the record that it came from, if nothing else refers to those bytes. */
  #moveIntoBody(record: OaiRecord, { start, end }: Part): void {
    const { metadata, about, damage } = record
    if (!metadata || damage || about.length > 0) return
    if (metadata.buffer === this.#bytes.buffer || metadata.length > end - start) return
    this.#bytes.set(metadata, start)
    record.metadata = this.#bytes.subarray(start, start + metadata.length)
  }

  #refuse(parts: Part[], reason = 'it cannot be repaired'): void {
    this.#putAside(setAside(this.#original(parts), reason))
  }

  #putAside(record: SetAside): void {
    this.setAside.push(record)
    if (this.setAside.length > MOST_SET_ASIDE)
      throw new LimitExceeded(`more than ${MOST_SET_ASIDE} of its records cannot be repaired`)
  }

  #original(parts: Part[]): Buffer {
    return this.#bytes.subarray(parts[0]?.start, parts.at(-1)?.end)
  }
}
