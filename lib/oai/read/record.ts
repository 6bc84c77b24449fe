import type { Element } from '../../xml/element.ts'
import { unescapeText } from '../../xml/escape.ts'
import { mendText } from '../../xml/repair/text.ts'
import { readDate } from '../dates.ts'
import { NONE, type OaiRecord, type SetAside } from '../model.ts'
import { NS } from '../namespaces.ts'
import { RepairFindings } from '../repairs.ts'
import { toUri } from '../syntax.ts'
import { type HeaderContext, isMarkedDeleted, readHeader } from './header.ts'
import { escapedPayload, note, readPayload, readPayloads } from './payload.ts'
import { hasStrayText, withoutStrayText } from './stray-text.ts'
import { isEnvelopeNamespace } from './vocabulary.ts'

export interface RecordContext extends HeaderContext {
  /** The namespace of the format that was asked for. */
  namespace: string
  expectsMetadata: boolean
  mayOverwrite: boolean
}

/** The elements that make up one record, and the bytes that they were read from. */
export interface RecordParts {
  wrapper: Element | undefined
  children: Element[]
  findings: RepairFindings
  original(): Buffer
}

/** Describes a record that cannot be read, with the identifier and datestamp if its header still shows them. */
export function setAside(original: Buffer, reason: string): SetAside {
  const head = original.toString('utf8', 0, 8000).split(/<(?:\w+:)?metadata[\s>]/)[0] ?? ''
  const field = (name: string) => {
    const raw = new RegExp(`<(?:[\\w.-]+:)?${name}(?:\\s[^<>]*)?>([^<]+)<`, 'i').exec(head)?.[1] ?? ''
    return unescapeText(mendText(raw, 0, raw.length, new RepairFindings())).trim()
  }
  return {
    identifier: toUri(field('identifier')) || undefined,
    datestamp: readDate(field('datestamp')),
    reason,
    original,
  }
}

/** Text in an unclosed element that allows only child elements is the remains of a truncated tag. */
function isCutOff(metadata: Element, findings: RepairFindings): boolean {
  const payload = metadata.firstChild
  if (!payload) return metadata.text.trim() !== ''
  const wasUnclosed = findings.list.some(({ code }) => code === 'unclosed-tag')
  return wasUnclosed && payload.uri === NS.oai_dc && payload.ownText.includes('<')
}

const isOwn = (element: Element, local: string, header: Element) =>
  element.local === local && (element.uri === header.uri || isEnvelopeNamespace(element.uri))

const mayBePayload = ({ local, firstChild }: Element) => firstChild !== undefined && !/^(?:header|about)$/i.test(local)

export function readRecord(parts: RecordParts, context: RecordContext): OaiRecord | SetAside {
  const { wrapper, children, findings } = parts
  const headerElement = children.find((child) => child.local === 'header') ?? wrapper
  const header = headerElement && readHeader(headerElement, context, findings)
  if (!header) return setAside(parts.original(), 'it has no usable identifier')
  if (headerElement === wrapper) note(findings, 'wrong-wrapper', wrapper, '<header>')

  // If the header was never closed, the rest of the record is inside it.
  const body = children.length === 1 && headerElement.child('metadata') ? headerElement.children() : children
  const [container, ...surplus] = body.filter((child) => isOwn(child, 'metadata', headerElement))
  const deleted = header.deleted || (wrapper !== undefined && isMarkedDeleted(wrapper))
  const { identifier, datestamp, sets } = header
  const record: OaiRecord = {
    identifier,
    datestamp,
    sets,
    deleted,
    metadata: undefined,
    about: NONE,
    damage: undefined,
  }

  if (deleted) {
    if (container?.firstChild) note(findings, 'deleted-with-metadata', container, '')
  } else if (context.expectsMetadata) {
    const escaped = container && !container.firstChild ? escapedPayload(container, findings) : undefined
    if (container && !escaped && isCutOff(container, findings)) {
      return { identifier, datestamp, reason: 'its metadata is cut off or is not XML', original: parts.original() }
    }
    const loose = container ? [] : body.filter((child) => child.uri !== headerElement.uri || mayBePayload(child))
    if (loose[0]) note(findings, 'wrong-wrapper', loose[0], '<metadata>')
    const inside = escaped ? [escaped] : (container?.children() ?? loose)
    const isAbout = (child: Element) => isOwn(child, 'about', headerElement)
    record.metadata = readPayload(
      inside.filter((child) => !isAbout(child)),
      findings,
      context.namespace,
    )
    const [root] = inside
    const isDamagedDc = findings.list.length > 0 && root?.uri === NS.oai_dc
    if (record.metadata && isDamagedDc && (inside.length > 1 || hasStrayText(root)))
      record.metadata = withoutStrayText(record.metadata, findings)
    // Only one `metadata` is allowed, so any further one becomes an `about`.
    if (surplus[0]) note(findings, 'wrong-wrapper', surplus[0], '<about>')
    if (body.length > 2 || inside.length > 1)
      record.about = readPayloads([...surplus, ...[...inside, ...body].filter(isAbout)], findings)
    if (!record.metadata) note(findings, 'no-metadata', headerElement, '')
  }
  if (findings.list.length > 0) record.damage = { repairs: findings.list, original: parts.original() }
  return record
}
