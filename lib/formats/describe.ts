import { type DublinCore, readDublinCore } from '../oai/dublin-core.ts'
import { NS } from '../oai/namespaces.ts'
import { parseDocument } from '../xml/document.ts'
import type { Element } from '../xml/element.ts'
import { readDidl } from './objects/didl.ts'
import { describeMets } from './objects/mets.ts'
import { describeObject } from './objects/object.ts'
import { mergeDescriptions, type Statement, type Term, toDublinCore } from './statements.ts'
import { DESCRIPTIVE_FORMATS, formatWithNamespace, recognize } from './to-dc/descriptive-formats.ts'

/** DIDL and METS wrap a description of unknown quality, so they rank just above plain Dublin Core. */
const RANK_OF_OBJECTS = DESCRIPTIVE_FORMATS.length - 1.5

/** 0 for the format that says most about a work, and higher for those that say less. */
export function rankOf(namespace: string): number {
  const format = formatWithNamespace(namespace)
  return format ? DESCRIPTIVE_FORMATS.indexOf(format) : RANK_OF_OBJECTS
}

/**
 * What a record says about its work. The payload decides how it is read, and the `declared` namespace only counts
 * for a payload that is not recognized. Throws if no mapping reads it.
 */
export function describe(root: Element, declared = '', only?: ReadonlySet<Term>): Statement[] {
  if (root.uri === NS.didl) return describeObject(readDidl(root), only)
  if (root.uri === NS.mets) return describeMets(root, only)
  const { format = formatWithNamespace(declared), record = root } = recognize(root) ?? {}
  if (!format) throw new Error(`no crosswalk reads <${root.local}> in the namespace ${root.uri}`)
  return format.read(record, only)
}

/** Like `describe`, for callers to whom a payload that cannot be read simply says nothing. */
export function describeIfPossible(root: Element, declared?: string, only?: ReadonlySet<Term>): Statement[] {
  try {
    return describe(root, declared, only)
  } catch {
    return []
  }
}

/** One description from all the formats of a record. Each term comes from the richest format that has it. */
export function describeFromRichest(payloads: readonly Buffer[]): Statement[] {
  const roots = payloads.map((payload) => parseDocument(payload))
  const isObject = ({ uri }: Element) => uri === NS.didl || uri === NS.mets
  const rank = (root: Element) => rankOf((!isObject(root) && recognize(root)?.format.namespaces[0]) || root.uri)
  return mergeDescriptions(roots.sort((a, b) => rank(a) - rank(b)).map((root) => describeIfPossible(root)))
}

/** The Dublin Core of a payload in any format with a built-in crosswalk, and nothing for another format. */
export function dublinCoreOf(payload: Buffer): DublinCore | undefined {
  const root = parseDocument(payload)
  if (root.uri === NS.oai_dc && root.local === 'dc') return readDublinCore(root)
  const statements = describeIfPossible(root)
  return statements.length > 0 ? toDublinCore(statements) : undefined
}
