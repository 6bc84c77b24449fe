import { detach } from '../../xml/detach.ts'
import { Element } from '../../xml/element.ts'
import { scanElement } from '../../xml/scanner.ts'
import { bindingOf, EMPTY_SCOPE, type Scope } from '../../xml/scope.ts'
import { SuspectBytes } from '../../xml/suspect-bytes.ts'
import { isDatestamp } from '../dates.ts'
import { type Granularity, NONE, type OaiRecord } from '../model.ts'
import { NS } from '../namespaces.ts'
import { toUri } from '../syntax.ts'
import { isUnclean } from './parts.ts'
import type { RecordContext } from './record.ts'

// These patterns run on UTF-8 read as Latin-1. They accept only legal XML, and leave other records to the scanner.
const SPACE = '[ \\n\\t\\r]*'

const TEXT = '[^<\\0-\\x1f]*(?:[\\n\\t\\r][^<\\0-\\x1f]*)*'
const HEAD = new RegExp(
  `${SPACE}<record>${SPACE}<header>${SPACE}<identifier>([!#-%'-;=?-Z_a-z~]{1,500})</identifier>${SPACE}` +
    `<datestamp>([\\d:TZ-]{10,20})</datestamp>${SPACE}((?:<setSpec>[\\w.~-]+(?::[\\w.~-]+){0,10}</setSpec>${SPACE}){0,100})` +
    `</header>${SPACE}<metadata>${SPACE}(?=<oai_dc:dc[ \\n\\t\\r>])`,
  'y',
)
const FIELDS = new RegExp(
  `(?:${SPACE}<dc:([a-z]+)(?: xml:lang="[\\w-]*")? ?(?:>${TEXT}</dc:\\1>|/>))*${SPACE}</oai_dc:dc>`,
  'y',
)
const TAIL = new RegExp(`${SPACE}</metadata>${SPACE}</record>`, 'y')
const SET_SPEC = /(?<=<setSpec>)[^<]+/g
const ROOT_NAME = '<oai_dc:dc'
const SAMPLE = '<dc:title/></oai_dc:dc>'
/** V8 keeps strings of this length in its young generation. A whole page as one string causes full collections. */
const WINDOW = 120_000
/** With less than this left, the window moves on. A record that does not fit in what is left goes to the scanner. */
const MARGIN = 12_000
/** Too short for a tag to exceed the limit on attributes. */
const LONGEST_ROOT = 1000
const MOST_OUTER_DECLARATIONS = 40
const MOST_ROOTS = 16

interface RecordOffsets {
  start: number
  rootStart: number
  rootEnd: number
}

interface Window {
  start: number
  bytes: Buffer
  text: string
  suspects: SuspectBytes
}

/** Copies a substring. Otherwise V8 would keep the whole window in memory for as long as the substring is used. */
const copyOf = (slice = ''): string => ` ${slice}`.slice(1)

function endOfMatch(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at
  return pattern.test(text) ? pattern.lastIndex : -1
}

/** The outer namespace declarations that a payload with this start tag needs. Undefined if the scanner must decide. */
function declarationsFor(tag: string, scope: Scope): Buffer | undefined {
  // With many outer declarations, the payload could exceed a limit.
  if (scope.rank > MOST_OUTER_DECLARATIONS) return undefined
  const root = /^[\t\n\r -~]+$/.test(tag) && scanElement(Buffer.from(tag + SAMPLE), 0, scope)
  if (!(root instanceof Element) || root.uri !== NS.oai_dc || root.firstChild?.uri !== NS.dc || isUnclean(root))
    return undefined
  for (let outer: Scope | undefined = scope; outer && outer !== EMPTY_SCOPE; outer = outer.outer) {
    const dependsOnText =
      outer.prefix && bindingOf(root.scope, outer.prefix) === outer && !root.source.includes(`${outer.prefix}:`)
    if (dependsOnText) return undefined
  }
  const payload = detach(root)
  return payload.subarray(ROOT_NAME.length, ROOT_NAME.length + payload.length - root.source.length)
}

/**
 * Reads the most common kind of record, clean Dublin Core under the usual prefixes, with three regular expressions
 * and no object per element. It gives exactly what the scanner would.
 */
export class PlainRecords {
  readonly #page: Buffer
  readonly #scope: Scope
  readonly #granularity: Granularity | undefined
  readonly #mayOverwrite: boolean
  readonly #roots: { tag: string; declarations: Buffer | undefined }[] = []
  #window: Window | undefined

  /** The page must be valid UTF-8. */
  constructor(page: Buffer, scope: Scope, { granularity, mayOverwrite }: RecordContext) {
    this.#mayOverwrite = mayOverwrite
    this.#page = page
    this.#scope = scope
    this.#granularity = granularity
  }

  /** Adds the plain records that follow each other from `start`, and returns where they end. */
  readInto(records: OaiRecord[], start: number, scope: Scope): number {
    if (scope !== this.#scope) return start
    for (let at = start; ; ) {
      const window = this.#windowAt(at)
      const end = this.#read(records, window, at - window.start)
      if (end < 0) return at
      at = window.start + end
    }
  }

  #windowAt(start: number): Window {
    if (this.#window && start + MARGIN < this.#window.start + WINDOW) return this.#window
    const bytes = this.#page.subarray(start, start + WINDOW)
    const text = bytes.toString('latin1')
    this.#window = { start, bytes, text, suspects: new SuspectBytes(bytes, text) }
    return this.#window
  }

  #read(records: OaiRecord[], { bytes, text, suspects }: Window, start: number): number {
    HEAD.lastIndex = start
    const head = HEAD.exec(text)
    if (!head) return -1
    const [, identifierText, datestampText, setSpecs] = head
    const identifier = copyOf(identifierText)
    const datestamp = copyOf(datestampText)
    const isAsDeclared = datestamp.length === (this.#granularity ?? datestamp).length
    if (!isAsDeclared || !isDatestamp(datestamp) || toUri(identifier) !== identifier) return -1
    const rootStart = HEAD.lastIndex
    const root = this.#rootOf(text.slice(rootStart, text.indexOf('>', rootStart) + 1))
    const declarations = root?.declarations
    const fieldsStart = rootStart + (root?.tag.length ?? 0)
    const rootEnd = declarations ? endOfMatch(FIELDS, text, fieldsStart) : -1
    const end = rootEnd < 0 ? -1 : endOfMatch(TAIL, text, rootEnd)
    if (!declarations || end < 0 || suspects.nextFrom(start) < end) return -1

    const metadata = this.#payload(bytes, { start, rootStart, rootEnd }, declarations)
    records.push({
      identifier,
      datestamp,
      sets: this.#setsOf(copyOf(setSpecs)),
      deleted: false,
      metadata,
      about: NONE,
      damage: undefined,
    })
    return end
  }

  #payload(bytes: Buffer, { start, rootStart, rootEnd }: RecordOffsets, declarations: Buffer): Buffer {
    if (declarations.length === 0) return bytes.subarray(rootStart, rootEnd)
    const nameEnd = rootStart + ROOT_NAME.length
    const newStart = rootStart - declarations.length
    if (!this.#mayOverwrite || newStart < start)
      return Buffer.concat([bytes.subarray(rootStart, nameEnd), declarations, bytes.subarray(nameEnd, rootEnd)])
    // The root's name moves back over the header, which has been read, to make room for the declarations.
    bytes.copyWithin(newStart, rootStart, nameEnd)
    bytes.set(declarations, newStart + ROOT_NAME.length)
    return bytes.subarray(newStart, rootEnd)
  }

  #rootOf(tag: string) {
    const known = this.#roots.find((root) => root.tag === tag)
    if (known || this.#roots.length >= MOST_ROOTS || tag.length > LONGEST_ROOT) return known
    const root = { tag: copyOf(tag), declarations: declarationsFor(tag, this.#scope) }
    this.#roots.push(root)
    return root
  }

  #setsOf(markup: string): readonly string[] {
    const end = markup.indexOf('<', 1)
    const isSingle = end > 0 && !markup.includes('<', end + 1)
    return isSingle ? [markup.slice('<setSpec>'.length, end)] : [...new Set(markup.match(SET_SPEC))]
  }
}
