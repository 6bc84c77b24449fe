import { decodeHTMLStrict } from 'entities/decode'
import { escapeAttribute, isXmlCharacter, replacementFor } from '../escape.ts'
import type { XmlFindings, XmlRepairCode } from './findings.ts'

interface TextRule {
  code: XmlRepairCode
  /** Must hold no capturing group. */
  pattern: string
  /** Returns the replacement, the match itself if it is legal, or undefined if its "&" is an unescaped ampersand. */
  mend(match: string): string | undefined
}

const codeOf = (reference: string) => Number(`0${reference.slice(2, -1)}`)

const HIGH_SURROGATE = '&#(?:[xX]0*[dD][89abAB][0-9a-fA-F]{2}|0*5[56]\\d{3});'
const LOW_SURROGATE = '&#(?:[xX]0*[dD][c-fC-F][0-9a-fA-F]{2}|0*5[67]\\d{3});'

function mendReference(reference: string): string {
  const code = codeOf(reference)
  return isXmlCharacter(code) ? reference.replace('X', 'x') : replacementFor(code)
}

const RULES: TextRule[] = [
  {
    code: 'surrogates',
    pattern: HIGH_SURROGATE + LOW_SURROGATE,
    mend(match) {
      const halves = match.split(/(?<=;)/)
      const pair = String.fromCharCode(...halves.map(codeOf))
      return pair.isWellFormed() ? pair : halves.map(mendReference).join('')
    },
  },
  { code: 'forbidden-reference', pattern: '&#(?:\\d+|[xX][0-9a-fA-F]+);', mend: mendReference },
  {
    code: 'html-entity',
    pattern: '&(?!(?:amp|lt|gt|quot|apos);)[A-Za-z][A-Za-z0-9]{1,31};',
    mend(match) {
      const decoded = decodeHTMLStrict(match)
      return decoded === match ? undefined : escapeAttribute(decoded).replaceAll("'", '&apos;')
    },
  },
  { code: 'bare-ampersand', pattern: '&(?!(?:amp|lt|gt|quot|apos);)', mend: () => undefined },
  { code: 'bare-less-than', pattern: '<', mend: () => '&lt;' },
  { code: 'cdata-end', pattern: '\\]\\]>', mend: () => ']]&gt;' },
]

const ANY_RULE = new RegExp(RULES.map(({ pattern }) => `(${pattern})`).join('|'), 'g')

/** A string that grows piece by piece takes about 50 bytes for each, so this many are joined first. */
const PIECES_PER_JOIN = 4096

/** Turns `source.slice(start, end)` into legal character data with the same meaning. */
export function mendText(source: string, start: number, end: number, findings: XmlFindings): string {
  const text = source.slice(start, end)
  if (!/[&<>]/.test(text)) return text
  const pieces: string[] = []
  let mended = ''
  let copied = 0
  ANY_RULE.lastIndex = 0
  for (let match = ANY_RULE.exec(text); match; match = ANY_RULE.exec(text)) {
    const [found] = match
    const rule = RULES[match.indexOf(found, 1) - 1] as TextRule
    const replacement = rule.mend(found)
    if (replacement === found) continue
    const at = start + match.index
    pieces.push(
      text.slice(copied, match.index),
      replacement === undefined
        ? findings.replace('bare-ampersand', source, at, at + found.length, `&amp;${found.slice(1)}`)
        : findings.replace(rule.code, source, at, at + found.length, replacement),
    )
    if (pieces.length >= PIECES_PER_JOIN) mended += pieces.splice(0).join('')
    copied = match.index + found.length
  }
  return mended + pieces.join('') + text.slice(copied)
}
