import { parseDocument } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'
import { leaf } from '../../xml/escape.ts'
import { NS } from '../namespaces.ts'
import type { RepairFindings } from '../repairs.ts'

const HTML = /^(?:a|b|br|div|em|font|hr|i|p|pre|span|strong|table)$/

/** oai_dc allows only fields in its root. What repair has left between them becomes a description. */
export function withoutStrayText(payload: Buffer, findings: RepairFindings): Buffer {
  const root = parseDocument(payload)
  const isHtml = ({ local, name }: Element) => HTML.test(local) && !name.prefix
  if (!root.ownText.trim() && !root.children().some(isHtml)) return payload
  const fields = root.children().filter((child) => !isHtml(child))
  const stray = [root.ownText, ...root.children().flatMap((child) => (isHtml(child) ? child.text : []))].join(' ')
  // A tag such as "<br>" is all that it says.
  const hasWords = stray.replace(/<\/?[\w:.-]+\s*\/?>/g, '').trim() !== ''
  const description = hasWords ? leaf('dc:description', stray.replace(/\s+/g, ' ').trim(), { 'xmlns:dc': NS.dc }) : ''
  findings.add('text-between-fields', { element: root.name.qualified, original: stray.trim(), mended: description })
  return Buffer.concat([
    payload.subarray(0, root.contentStart),
    ...fields.map(({ source }) => source),
    Buffer.from(description),
    payload.subarray(root.contentEnd),
  ])
}
