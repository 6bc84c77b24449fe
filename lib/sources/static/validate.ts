import { isDatestamp } from '../../oai/dates.ts'
import { DAYS, type Identity, type MetadataFormat, NONE, type OaiRecord } from '../../oai/model.ts'
import { NS, OAI_DC } from '../../oai/namespaces.ts'
import { isEmail, isPrefix, toUri } from '../../oai/syntax.ts'
import { decodeStrictly } from '../../xml/decode.ts'
import { detach } from '../../xml/detach.ts'
import { parseDocument } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'
import { childrenOf, type OnViolation, textIn, throwViolation, type ValueRule } from './grammar.ts'
import { payloadIn } from './payload-rules.ts'

export interface StaticFile {
  identity: Identity
  formats: MetadataFormat[]
  /** By metadata prefix. */
  lists: Map<string, OaiRecord[]>
}

/** Returns what is wrong with a file's baseURL, if anything is. */
export type BaseUrlRule = (baseUrl: string) => string | undefined

const exactly = (value: string): ValueRule => ({ expected: `"${value}"`, test: (found) => found === value })
const EMAIL: ValueRule = { expected: 'an e-mail address', test: isEmail }
const PREFIX: ValueRule = { expected: "made of letters, digits and -_.!~*'()", test: isPrefix }
const DAY: ValueRule = {
  expected: 'a date as YYYY-MM-DD',
  test: (value) => value.length === DAYS.length && isDatestamp(value),
  collapses: true,
}
const URI: ValueRule = {
  expected: 'a URI',
  test(value) {
    // XML Schema's anyURI accepts characters that only need percent-encoding, such as a space.
    const escaped = value.replace(/[\s"<>\\^`{|}\x7f-\x9f]/g, '_')
    return value !== '' && toUri(escaped) === escaped
  },
  collapses: true,
}

const IDENTIFY_FIELDS = {
  repositoryName: '1',
  baseURL: '1',
  protocolVersion: '1',
  adminEmail: '+',
  earliestDatestamp: '1',
  deletedRecord: '1',
  granularity: '1',
  description: '*',
} as const

/** Reads the parts of a Static Repository file, and reports every rule that they break. */
class Validator {
  readonly #report: OnViolation

  constructor(report: OnViolation) {
    this.#report = report
  }

  identify(element: Element, baseUrlRule: BaseUrlRule | undefined): Identity {
    const fields = childrenOf(element, { children: IDENTIFY_FIELDS }, this.#report)
    const repositoryName = this.#text(fields.repositoryName)
    for (const field of fields.baseURL) {
      const baseUrl = this.#text([field], URI)
      const fault = baseUrlRule?.(baseUrl)
      if (fault) this.#report(field, fault)
    }
    this.#text(fields.protocolVersion, exactly('2.0'))
    const adminEmails = fields.adminEmail.map((field) => this.#text([field], EMAIL))
    const earliestDatestamp = this.#text(fields.earliestDatestamp, DAY)
    this.#text(fields.deletedRecord, exactly('no'))
    this.#text(fields.granularity, exactly(DAYS))
    const descriptions = this.#payloads(fields.description).map((root) => detach(root))
    return { repositoryName, adminEmails, earliestDatestamp, deletedRecord: 'no', granularity: DAYS, descriptions }
  }

  formats(list: Element): MetadataFormat[] {
    const formats = new Map<string, MetadataFormat>()
    for (const format of childrenOf(list, { children: { metadataFormat: '+' } }, this.#report).metadataFormat) {
      const children = { metadataPrefix: '1', schema: '1', metadataNamespace: '1' } as const
      const fields = childrenOf(format, { children }, this.#report)
      const prefix = this.#text(fields.metadataPrefix, PREFIX)
      if (formats.has(prefix)) this.#report(format, `the metadataPrefix ${prefix} is declared twice`)
      if (prefix === 'all') this.#report(format, 'the metadataPrefix "all" is reserved')
      const schema = this.#text(fields.schema, URI)
      formats.set(prefix, { prefix, schema, namespace: this.#text(fields.metadataNamespace, URI) })
    }
    return [...formats.values()]
  }

  lists(elements: Element[], formats: MetadataFormat[]): Map<string, OaiRecord[]> {
    const lists = new Map(formats.map(({ prefix }) => [prefix, new Map<string, OaiRecord>()]))
    for (const element of elements) {
      const list = childrenOf(element, { attributes: ['metadataPrefix'], children: { record: '+' } }, this.#report)
      const prefix = element.attribute('metadataPrefix') ?? ''
      if (!prefix) this.#report(element, '<ListRecords> needs the attribute metadataPrefix')
      else if (!lists.has(prefix)) this.#report(element, `the metadataPrefix "${prefix}" is not in ListMetadataFormats`)
      const records = lists.get(prefix) ?? new Map<string, OaiRecord>()
      for (const child of list.record) {
        const record = this.#record(child, prefix)
        const { identifier } = record
        if (identifier && records.has(identifier))
          this.#report(child, `the identifier ${identifier} is used twice in one format`, 'duplicate identifier')
        records.set(identifier, record)
      }
    }
    return new Map([...lists].map(([prefix, records]) => [prefix, [...records.values()]]))
  }

  #record(element: Element, prefix: string): OaiRecord {
    const parts = childrenOf(element, { children: { header: '1', metadata: '1', about: '*' } }, this.#report)
    const [header] = parts.header
    const fields = header && childrenOf(header, { children: { identifier: '1', datestamp: '1' } }, this.#report)
    const identifier = toUri(this.#text(fields?.identifier, URI))
    const datestamp = this.#text(fields?.datestamp, DAY)
    const [root] = this.#payloads(parts.metadata)
    if (root && prefix === OAI_DC.prefix && root.uri !== NS.oai_dc)
      this.#report(root, `an oai_dc record must be in the namespace ${NS.oai_dc}`)
    const about = this.#payloads(parts.about).map((payload) => detach(payload))
    return { identifier, datestamp, sets: NONE, deleted: false, metadata: root && detach(root), about }
  }

  /** Empty for a missing element, which `childrenOf` has reported. */
  #text([element]: Element[] = [], rule?: ValueRule): string {
    return element ? textIn(element, this.#report, rule) : ''
  }

  #payloads(containers: Element[]): Element[] {
    return containers.flatMap((container) => payloadIn(container, this.#report) ?? [])
  }
}

/** Reports every rule that a well-formed file breaks. The result is a valid file only if nothing was reported. */
export function validateRepository(root: Element, report: OnViolation, baseUrlRule?: BaseUrlRule) {
  if (root.local !== 'Repository' || root.uri !== NS.static)
    report(root, `the root must be <Repository> in the namespace ${NS.static}`)
  const children = { Identify: '1', ListMetadataFormats: '1', ListRecords: '+' } as const
  const sections = childrenOf(root, { namespace: root.uri, children }, report)
  const validator = new Validator(report)
  const [identity] = sections.Identify.map((element) => validator.identify(element, baseUrlRule))
  const formats = sections.ListMetadataFormats.flatMap((element) => validator.formats(element))
  return { identity, formats, lists: validator.lists(sections.ListRecords, formats) }
}

/** Reads a Static Repository file without repair. Throws `XmlError` with the first rule that it breaks, and the line. */
export function validateStaticFile(bytes: Buffer, baseUrlRule?: BaseUrlRule): StaticFile {
  // A missing Identify is a violation, so it has been thrown.
  return validateRepository(parseDocument(decodeStrictly(bytes)), throwViolation, baseUrlRule) as StaticFile
}
