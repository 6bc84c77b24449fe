import { detach, inheritsDefaultNamespace } from '../../xml/detach.ts'
import { parseDocument, XmlError } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'
import { leaf } from '../../xml/escape.ts'
import { isPhpMessageTag } from '../../xml/html-tags.ts'
import { LimitExceeded } from '../../xml/limits.ts'
import { mendElement } from '../../xml/repair/mend.ts'
import { bindingOf, EMPTY_SCOPE } from '../../xml/scope.ts'
import { isDcField, wrapDublinCore, writeDublinCore } from '../dublin-core.ts'
import { NS, namespaceByRoot, placeholderNamespace } from '../namespaces.ts'
import type { RepairCode, RepairFindings } from '../repairs.ts'
import { isEnvelopeNamespace, VOCABULARY } from './vocabulary.ts'

const isNoise = (element: Element) => isPhpMessageTag(element.local) && isEnvelopeNamespace(element.uri)
const isDublinCore = ({ uri, local }: Element) => isDcField(local) && (uri === NS.dc || isEnvelopeNamespace(uri))

/** Records a repair, with the start of the element as its example. */
export function note(findings: RepairFindings, code: RepairCode, element: Element, mended: string): void {
  const original = element.bytes.toString('utf8', element.start, Math.min(element.end, element.start + 400))
  findings.add(code, { element: element.name.qualified, original, mended })
}

function rewrapDublinCore(fields: Element[]): Buffer {
  const write = (field: Element) =>
    isDublinCore(field)
      ? leaf(`dc:${field.local}`, field.text, { 'xml:lang': field.attribute('lang') })
      : detach(field).toString()
  return wrapDublinCore(fields.map(write))
}

/** The envelope's schema refuses a payload that has no namespace, or the envelope's own. */
function giveNamespace(root: Element, namespace: string, findings: RepairFindings): Buffer | undefined {
  note(findings, 'missing-namespace', root, `xmlns="${namespace}"`)
  const payload = detach(root, namespace)
  if (!isEnvelopeNamespace(parseDocument(payload).uri)) return payload
  const correct = (uri: string) => (isEnvelopeNamespace(uri) ? namespace : uri)
  return mendElement(payload, EMPTY_SCOPE, { ...VOCABULARY, correct }, findings)
}

/**
 * The payload among the children of a `metadata`, `about` or `description`. `namespace` is that of the format that
 * was asked for, if this is a record's metadata.
 */
export function readPayload(children: Element[], findings: RepairFindings, namespace?: string): Buffer | undefined {
  const noise = children.find(isNoise)
  if (noise) note(findings, 'junk', noise, '')
  const candidates = noise ? children.filter((child) => !isNoise(child)) : children
  const [root] = candidates
  if (!root) return undefined

  if (namespace === NS.oai_dc && candidates.every(isDublinCore)) {
    note(findings, 'wrong-wrapper', root, '<oai_dc:dc>')
    return rewrapDublinCore(candidates)
  }
  if (candidates.length > 1) {
    // The schema allows only one element here, so they all get one wrapper.
    const wrapper = `<payloads xmlns="${placeholderNamespace('payloads')}">`
    note(findings, 'wrong-wrapper', root, wrapper)
    return Buffer.concat([Buffer.from(wrapper), ...candidates.map((it) => detach(it)), Buffer.from('</payloads>')])
  }
  const lacksNamespace = isEnvelopeNamespace(root.uri)
  if (lacksNamespace && root.local === 'metadata' && root.firstChild?.next === undefined) {
    note(findings, 'wrong-wrapper', root, '')
    return readPayload(root.children(), findings, namespace)
  }
  if (
    root.local === 'dc' &&
    (root.uri === NS.dc ? namespace === undefined || namespace === NS.oai_dc : lacksNamespace)
  ) {
    note(findings, 'wrong-wrapper', root, '<oai_dc:dc>')
    return rewrapDublinCore(root.children())
  }
  if (lacksNamespace) return giveNamespace(root, namespace ?? namespaceByRoot(root.local), findings)
  const fieldsLackNamespace =
    root.uri === NS.oai_dc &&
    inheritsDefaultNamespace(root) &&
    isEnvelopeNamespace(bindingOf(root.outerScope, '')?.uri ?? '')
  if (fieldsLackNamespace) note(findings, 'missing-namespace', root, `xmlns="${NS.dc}"`)
  return detach(root, fieldsLackNamespace ? NS.dc : undefined)
}

/** Each element inside containers that may be repeated, as a payload of its own. */
export function readPayloads(containers: Element[], findings: RepairFindings): Buffer[] {
  return containers.flatMap((container) => {
    // Text next to a real payload is junk. Text alone, or with tags that have no namespace, is the description.
    const isProse = container.ownText.trim() !== '' && container.children().every(({ uri }) => isEnvelopeNamespace(uri))
    const words = isProse && container.text.trim()
    if (!words) return container.children().flatMap((child) => readPayload([child], findings) ?? [])
    note(findings, 'wrong-wrapper', container, '<oai_dc:dc><dc:description>')
    return writeDublinCore({ description: [words] })
  })
}

/** Parses the payload of a `metadata` element that contains it as escaped text or as a CDATA section. */
export function escapedPayload(container: Element, findings: RepairFindings): Element | undefined {
  try {
    const root = parseDocument(Buffer.from(container.text.trim()))
    note(findings, 'wrong-wrapper', container, `<${root.name.qualified}>`)
    return root
  } catch (error) {
    if (!(error instanceof XmlError || error instanceof LimitExceeded)) throw error
    return undefined
  }
}
