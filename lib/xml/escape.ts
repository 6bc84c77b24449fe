/** Characters that XML 1.0 cannot carry, not even as references. */
export const FORBIDDEN = /[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff\ud800-\udfff]/gu

const SPECIAL = /[\0-\x1f&<>"\ufffe\uffff\ud800-\udfff]/
const REFERENCES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  '\t': '&#9;',
  '\n': '&#10;',
  '\r': '&#13;',
}
const PREDEFINED: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }

export function isXmlCharacter(code: number): boolean {
  if (code < 0x20) return code === 0x9 || code === 0xa || code === 0xd
  return code < 0xd800 || (code >= 0xe000 && code <= 0xfffd) || (code >= 0x10000 && code <= 0x10ffff)
}

/** Replaces a forbidden character. VT, FF and U+001C to U+001F separate words, so they become a space. */
export function replacementFor(code: number): string {
  return code === 0xb || code === 0xc || (code >= 0x1c && code <= 0x1f) ? ' ' : ''
}

function escapeMatching(text: string, pattern: RegExp): string {
  if (!SPECIAL.test(text)) return text
  return text
    .replace(FORBIDDEN, (character) => replacementFor(character.charCodeAt(0)))
    .replace(pattern, (character) => REFERENCES[character] ?? character)
}

export const escapeText = (text: string): string => escapeMatching(text, /[&<>\r]/g)

export const escapeAttribute = (text: string): string => escapeMatching(text, /[&<>"\t\n\r]/g)

/** Resolves the references in well-formed character data. */
export function unescapeText(text: string): string {
  if (!text.includes('&')) return text
  return text.replace(/&(?:#x([0-9a-fA-F]+)|#(\d+)|(\w+));/g, (whole, hex?: string, decimal?: string, name = '') => {
    if (name) return PREDEFINED[name] ?? whole
    return String.fromCodePoint(hex ? Number.parseInt(hex, 16) : Number(decimal))
  })
}

export type Attributes = Record<string, string | number | undefined>

export function writeAttributes(attributes: Attributes): string {
  let written = ''
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) written += ` ${name}="${escapeAttribute(String(value))}"`
  }
  return written
}

/** Writes an element with text content, which it escapes. */
export const leaf = (name: string, text: string, attributes?: Attributes): string =>
  `<${name}${attributes ? writeAttributes(attributes) : ''}>${escapeText(text)}</${name}>`

/** Writes an element around children that are already XML. */
export const branch = (name: string, attributes: Attributes, ...children: (string | string[])[]): string =>
  `<${name}${writeAttributes(attributes)}>${children.flat().join('')}</${name}>`
