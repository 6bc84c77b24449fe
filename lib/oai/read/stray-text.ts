import { parseDocument } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'
import { leaf } from '../../xml/escape.ts'
import { isHtmlTag } from '../../xml/html-tags.ts'
import { NS } from '../namespaces.ts'
import type { RepairFindings } from '../repairs.ts'

const isHtml = ({ local, name }: Element) => isHtmlTag(local) && !name.prefix

export const hasStrayText = (root: Element): boolean => root.ownText.trim() !== '' || root.children().some(isHtml)

/** oai_dc allows only fields in its root. Text that is left between them after repair becomes a description. */
export function withoutStrayText(payload: Buffer, findings: RepairFindings): Buffer {
  const root = parseDocument(payload)
  if (!hasStrayText(root)) return payload
  const fields = root.children().filter((child) => !isHtml(child))
  const stray = [root.ownText, ...root.children().flatMap((child) => (isHtml(child) ? child.text : []))].join(' ')
  // Escaped tags alone, such as "<br>", are not worth a description.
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
