import { isUtf8 } from 'node:buffer'
import { Malformed } from '../../xml/cursor.ts'
import type { Element } from '../../xml/element.ts'
import { LimitExceeded } from '../../xml/limits.ts'
import { mendElement } from '../../xml/repair/mend.ts'
import { mayHoldMojibake, undoMojibake } from '../../xml/repair/mojibake.ts'
import { scanElement } from '../../xml/scanner.ts'
import type { Scope } from '../../xml/scope.ts'
import { correctNamespace, NS } from '../namespaces.ts'
import { RepairFindings } from '../repairs.ts'
import { type Extent, Extents, swallowsRecord } from './extents.ts'
import { withoutPhpMessages } from './php.ts'
import { VOCABULARY } from './vocabulary.ts'

const MAX_RECORD_BYTES = 32 * 1024 * 1024
const SHORTEST_RECORD = 60

/** One child of the envelope, such as a record or a token: as sent, repaired, or with the reason why repair failed. */
export interface Part {
  local: string
  start: number
  end: number
  findings: RepairFindings
  isClosed: boolean
  element?: Element | undefined
  failure?: string
}

/** Whether a well-formed element still needs repair: a misspelt namespace, markup in a value, or a PHP warning. */
export function isUnclean(element: Element, parent?: Element): boolean {
  for (
    let binding: Scope | undefined = element.scope;
    binding && binding !== element.outerScope;
    binding = binding.outer
  ) {
    if (correctNamespace(binding.uri) !== binding.uri) return true
  }
  if (element.firstChild && VOCABULARY.holdsOnlyText(element, parent)) return true
  for (let child = element.firstChild; child; child = child.next) {
    if (isUnclean(child, element)) return true
  }
  const mayHoldWarning = element.uri === NS.oai_dc || element.local === 'header' || element.local === 'resumptionToken'
  return (
    mayHoldWarning &&
    element.source.includes(' on line ') &&
    (element.uri !== NS.oai_dc || element.ownText.includes(' on line '))
  )
}

/** Reads the parts of one reply: strictly where they are clean, and through repair where they are not. */
export class PartReader {
  readonly #bytes: Buffer
  readonly #fixMojibake: boolean
  #extents: Extents | undefined
  /** How many more bytes failed scans may read. This keeps the time linear if every part runs into the next ones. */
  #scanBudget: number

  constructor(bytes: Buffer, fixMojibake: boolean) {
    this.#bytes = bytes
    this.#fixMojibake = fixMojibake
    this.#scanBudget = bytes.length * 4
  }

  read(local: string, start: number, scope: Scope): Part {
    const part: Part = { local, start, end: start, findings: new RepairFindings(), isClosed: true, element: undefined }
    try {
      const scanned = this.#scan(local, start, scope)
      if (scanned) part.end = scanned.end
      else Object.assign(part, this.#extentOf(local, start))
      if (part.end - start > MAX_RECORD_BYTES)
        throw new LimitExceeded(`it is larger than the limit of ${MAX_RECORD_BYTES / 2 ** 20} MiB for one record`)
      const isClean = scanned && isUtf8(scanned.source) && !isUnclean(scanned)
      part.element = isClean ? scanned : this.#mend(part, scope)
      if (part.element) part.element = this.#treatMojibake(part.element, part.findings)
    } catch (error) {
      if (!(error instanceof LimitExceeded)) throw error
      if (part.end === start) Object.assign(part, this.#extentOf(local, start))
      part.element = undefined
      part.failure = error.message
    }
    return part
  }

  #extentOf(local: string, start: number): Extent {
    this.#extents ??= new Extents(this.#bytes)
    return this.#extents.of(local, start)
  }

  #scan(local: string, start: number, scope: Scope): Element | undefined {
    const bytes = this.#scanBudget > 0 ? this.#bytes : this.#bytes.subarray(0, this.#extentOf(local, start).end)
    let swallows = false
    try {
      const scanned = scanElement(bytes, start, scope, (from, to) => {
        swallows ||= to - from > SHORTEST_RECORD && swallowsRecord(bytes.toString('latin1', from, to))
      })
      if (!(scanned instanceof Malformed || swallows)) return scanned
      this.#scanBudget -= (scanned instanceof Malformed ? scanned.offset : scanned.end) - start
    } catch (error) {
      // Records that lack their end tags nest until they pass the limit on depth; each alone may be fine.
      if (!(error instanceof LimitExceeded)) throw error
      this.#scanBudget = 0
    }
    return undefined
  }

  #mend(part: Part, scope: Scope): Element | undefined {
    const original = withoutPhpMessages(this.#bytes.subarray(part.start, part.end), part.findings)
    const mended = mendElement(original, scope, VOCABULARY, part.findings)
    const scanned = mended && scanElement(mended, 0, scope)
    if (scanned && !(scanned instanceof Malformed)) return scanned
    part.failure = scanned?.reason ?? 'its start tag cannot be repaired'
    return undefined
  }

  #treatMojibake(element: Element, findings: RepairFindings): Element {
    if (!mayHoldMojibake(element.source)) return element
    const code = this.#fixMojibake ? 'mojibake-mended' : 'mojibake'
    const mended = undoMojibake(element.source.toString(), findings, code)
    const scanned = this.#fixMojibake ? scanElement(Buffer.from(mended), 0, element.outerScope) : element
    return scanned instanceof Malformed ? element : scanned
  }
}
