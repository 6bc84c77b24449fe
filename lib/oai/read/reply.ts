import { decodeLeniently } from '../../xml/decode.ts'
import { XmlError } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'
import { LimitExceeded } from '../../xml/limits.ts'
import { visible } from '../../xml/repair/findings.ts'
import type { Scope } from '../../xml/scope.ts'
import { currentTime, readDate, toDatestamp, withGranularity } from '../dates.ts'
import { SourceError } from '../errors.ts'
import { type Granularity, type Identity, type MetadataFormat, type OaiSet, type Repair, SECONDS } from '../model.ts'
import { NS, OAI_DC, placeholderNamespace } from '../namespaces.ts'
import { RepairFindings } from '../repairs.ts'
import { readFormats, readIdentity, readSets } from './descriptions.ts'
import { type EnvelopeListener, EnvelopeWalker } from './envelope.ts'
import { trimmedValue } from './header.ts'
import type { Part } from './parts.ts'
import { note } from './payload.ts'
import { RecordCollector, type RecordList } from './records.ts'

export interface ReadOptions {
  /** The format that was asked for. */
  format?: { prefix: string; namespace?: string } | undefined
  granularity?: Granularity | undefined
  headersOnly?: boolean
  fixMojibake?: boolean
  /** Turns off the fast path for plain records. Tests check that the result is the same. */
  scansAll?: boolean
  /** The charset of the Content-Type. */
  charset?: string | undefined
  /** The time for records without a datestamp, if the reply has no responseDate. By default, the current time. */
  now?: number
  /** Lets the reader write into the body. Payloads that gain a namespace declaration then need no memory of their own. */
  mayOverwrite?: boolean
}

/** The content of a reply to any verb, or of a Static Repository file. */
export interface Reply {
  /** The names of its root and of its verbs' elements. */
  frames: Set<string>
  /** Whether it is in protocol 1.0 or 1.1. */
  isOld: boolean
  responseDate: string | undefined
  errors: { code: string; message: string }[]
  identity: Identity | undefined
  /** The base URL that Identify gives. */
  baseURL: string | undefined
  formats: MetadataFormat[]
  sets: OaiSet[]
  /** By metadata prefix. A reply has one list at most; a static file may have several. */
  lists: Map<string, RecordList>
  token: string | undefined
  size: number | undefined
  /** The token's `cursor` attribute: how many items came before this page. */
  offset: number | undefined
  /** Faults outside the records. */
  repairs: Repair[]
}

const RECORD_PARTS = new Set(['record', 'header', 'metadata', 'about', 'identifier'])
const MOST_FORMATS = 1000
/** Sets, errors, fields of Identify: all that is kept of a reply beside its records. */
const MOST_FIELDS = 250_000

class ReplyBuilder implements EnvelopeListener {
  readonly reply: Reply
  readonly #bytes: Buffer
  readonly #findings: RepairFindings
  readonly #options: ReadOptions
  readonly #identifyFields: Element[] = []
  readonly #looseSetFields: Element[] = []
  readonly #collectors = new Map<string, RecordCollector>()
  #prefix: string
  #fields = 0

  constructor(bytes: Buffer, findings: RepairFindings, options: ReadOptions) {
    this.#bytes = bytes
    this.#findings = findings
    this.#options = options
    this.#prefix = options.format?.prefix ?? OAI_DC.prefix
    this.reply = {
      frames: new Set(),
      isOld: false,
      errors: [],
      formats: [],
      sets: [],
      responseDate: undefined,
      identity: undefined,
      baseURL: undefined,
      token: undefined,
      size: undefined,
      offset: undefined,
      lists: this.#collectors,
      repairs: findings.list,
    }
  }

  frame(local: string, namespace: string, metadataPrefix: string | undefined): void {
    const { reply } = this
    if (reply.frames.size === 0) {
      reply.isOld = /\/OAI\/1\.[01]\//.test(namespace)
      const code = reply.isOld ? 'old-protocol' : 'missing-namespace'
      const isStandard = namespace === NS.oai || namespace === NS.static
      if (!isStandard) this.#findings.add(code, { element: local, original: `xmlns="${namespace}"`, mended: NS.oai })
    }
    reply.frames.add(local)
    if (metadataPrefix && reply.frames.has('Repository')) this.#prefix = metadataPrefix
  }

  part(part: Part): void {
    if (RECORD_PARTS.has(part.local)) {
      const misplaced = part.element?.child('resumptionToken')
      if (misplaced) this.#field('resumptionToken', misplaced, this.#findings)
      this.#collector().add(part)
      return
    }
    if (part.element) this.#field(part.local, part.element, part.findings)
    else if (/^(?:resumptionToken|error|set)$/.test(part.local)) {
      throw new SourceError('unreadable', `the reply's ${part.local} cannot be read: ${part.failure}`)
    }
    this.#findings.addAll(part.findings)
  }

  records(start: number, scope: Scope): number {
    return this.#options.headersOnly || this.#options.scansAll ? start : this.#collector().addPlain(start, scope)
  }

  finish(): Reply {
    for (const collector of this.#collectors.values()) collector.flush()
    for (const set of readSets(this.#looseSetFields, this.#findings)) this.reply.sets.push(set)
    if (this.#identifyFields.length > 0 || this.reply.frames.has('Identify')) {
      this.reply.identity = readIdentity(this.#identifyFields, this.reply.isOld, this.#findings)
      this.reply.baseURL = this.#identifyFields.find((field) => field.local === 'baseURL')?.text.trim()
    }
    return this.reply
  }

  #field(local: string, element: Element, findings: RepairFindings): void {
    const { reply } = this
    if (++this.#fields > MOST_FIELDS)
      throw new LimitExceeded(`it has more than ${MOST_FIELDS} sets or other elements that are not records`)
    switch (local) {
      case 'request':
      case 'requestURL':
        return
      case 'responseDate': {
        const date = readDate(element.text.trim())
        reply.responseDate = date && withGranularity(date, SECONDS)
        return
      }
      case 'error':
        reply.errors.push({ code: element.attribute('code')?.trim() ?? '', message: element.text.trim().slice(0, 500) })
        return
      case 'resumptionToken': {
        reply.token ||= trimmedValue(element, findings) || undefined
        const size = Number(element.attribute('completeListSize'))
        if (Number.isSafeInteger(size) && size > 0) reply.size = size
        const offset = element.attribute('cursor')?.trim()
        if (offset && /^\d{1,15}$/.test(offset)) reply.offset = Number(offset)
        return
      }
      case 'metadataFormat': {
        for (const format of readFormats(element, findings))
          if (!reply.formats.some(({ prefix }) => prefix === format.prefix)) reply.formats.push(format)
        if (reply.formats.length > MOST_FORMATS) throw new LimitExceeded(`it has more than ${MOST_FORMATS} formats`)
        return
      }
      case 'set':
        for (const set of readSets(element.children(), findings)) reply.sets.push(set)
        for (const nested of element.children('set')) this.#field('set', nested, findings)
        return
      case 'setSpec':
      case 'setName':
        note(findings, 'wrong-wrapper', element, '<set>')
        this.#looseSetFields.push(element)
        return
      default:
        this.#identifyFields.push(element)
    }
  }

  #collector(): RecordCollector {
    const prefix = this.#prefix
    const known = this.#collectors.get(prefix)
    if (known) return known
    const format = [OAI_DC, this.#options.format, ...this.reply.formats].find((it) => it?.prefix === prefix)
    const collector = new RecordCollector(this.#bytes, {
      namespace: format?.namespace ?? placeholderNamespace(prefix),
      granularity: this.#options.granularity,
      expectsMetadata: !this.#options.headersOnly,
      responseDate: this.reply.responseDate ?? toDatestamp(this.#options.now ?? currentTime()),
      mayOverwrite: this.#options.mayOverwrite ?? false,
    })
    this.#collectors.set(prefix, collector)
    return collector
  }
}

function describeNonOai(bytes: Buffer): string {
  const opening = bytes.toString('utf8', 0, 4000)
  if (!opening.trim()) return 'the reply is empty'
  const words = visible(
    opening
      .replace(/<[^<>]*>/g, ' ')
      .replace(/\s+/g, ' ')
      .trim()
      .slice(0, 120),
  )
  return `the reply is ${/<(?:html|body|head)\b/i.test(opening) ? 'an HTML page' : 'not OAI-PMH'}: "${words}"`
}

/** Why a reply must not be used, if its parts are not the whole answer. */
function failureOf(reply: Reply, walker: EnvelopeWalker, bytes: Buffer): string | undefined {
  if (reply.frames.size === 0) return describeNonOai(bytes)
  if (!walker.isComplete) return `the reply is cut off after ${bytes.length} bytes`
  if (walker.truncation.fault && !reply.token) return walker.truncation.fault
  const isEmpty = reply.lists.size + reply.sets.length + reply.formats.length + reply.errors.length === 0
  if (!isEmpty || reply.identity || !walker.hasJunkInList) return undefined
  return `the reply holds no items, only "${reply.repairs.find(({ code }) => code === 'junk')?.original}"`
}

/** Reads as much of a reply as there is. `failure` says why it is not a whole reply. Throws if it exceeds a limit. */
export function readPartialReply(body: Buffer, options: ReadOptions = {}): { reply: Reply; failure?: string } {
  const findings = new RepairFindings()
  try {
    const bytes = decodeLeniently(body, findings, options.charset)
    const builder = new ReplyBuilder(bytes, findings, options)
    const walker = new EnvelopeWalker(bytes, findings, builder, options.fixMojibake ?? false)
    walker.walk()
    const reply = builder.finish()
    return { reply, failure: failureOf(reply, walker, bytes) }
  } catch (error) {
    if (!(error instanceof LimitExceeded || error instanceof XmlError)) throw error
    throw new SourceError('too-large', `the reply is refused: ${error.message}`)
  }
}

/** Reads any bytes into well-formed parts, or throws a `SourceError` that says why they are not a whole reply. */
export function readReply(body: Buffer, options: ReadOptions = {}): Reply {
  const { reply, failure } = readPartialReply(body, options)
  if (failure) throw new SourceError('unreadable', failure)
  return reply
}
