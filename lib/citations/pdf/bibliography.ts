import { idsIn } from '../identifiers.ts'
import { tidy } from '../model.ts'
import { readAuthors, yearsIn } from '../parse.ts'
import { isBibliographyHeading, isLaterHeading } from './headings.ts'
import type { Line } from './model.ts'
import { splitEntries } from './split.ts'

const ENDS_IN_ADDRESS = /(?:https?:|www\.|\b10\.\d{4,9}\/|\bdoi:|\burn:)\S*$/i
/** A dash in place of the authors of the entry before. */
const SAME_AUTHORS = /^[-—–_]{2,}|^—/
const AUTHORS = /^\D{2,200}?(?=[.,]? \(?\d{4}|(?<=\p{L}{2})\. |[.,] [“"‘])/u

/** A hyphen at the end of a line stays if the document has the word with a hyphen elsewhere. */
function joinLines(lines: string[], compounds: Set<string>): string {
  return lines.reduce((text, next) => {
    const end = text.slice(-200)
    const continuesAddress =
      /[-/_=:]$/.test(end) || (end.endsWith('.') && /^[a-z\d]/.test(next)) || /^[/.]\w/.test(next)
    if (ENDS_IN_ADDRESS.test(end) && continuesAddress) return text + next
    const before = /(\p{L}+)[-‐\u00ad]$/u.exec(end)?.[1]
    const after =
      /^\p{Ll}+/u.exec(next)?.[0] ?? (before === before?.toUpperCase() ? /^\p{Lu}{2,}/u.exec(next)?.[0] : undefined)
    if (before && after && !compounds.has(`${before}-${after}`.toLowerCase())) return text.slice(0, -1) + next
    return /\S[-‐–]$/.test(end) ? text + next : `${text} ${next}`
  })
}

/** The lines up to the next heading. */
function sectionAfter(lines: Line[], heading: number): Line[] {
  const size = lines[heading + 1]?.size ?? 0
  const end = lines.findIndex(
    (line, index) =>
      index > heading && (line.size > size * 1.15 || isLaterHeading(line.text) || isBibliographyHeading(line.text)),
  )
  return lines.slice(heading + 1, end < 0 ? undefined : end)
}

const isReference = (text: string) => yearsIn(text).length > 0 || idsIn(text).length > 0 || /https?:\/\//.test(text)

/** Where only a comma ends the names, capitalized words of the title pass for more. The last name follows "and". */
function authorsBeforeComma(text: string): string {
  const { authors, end } = readAuthors(text)
  return /^.*? and [^,]+/.exec(text.slice(0, end))?.[0] ?? authors[0] ?? ''
}

function withRepeatedAuthors(texts: string[]): string[] {
  let named = ''
  return texts.map((text) => {
    // In the style of mathematicians, the dash is a drawn line, which leaves no text.
    if (text.startsWith(', ')) return authorsBeforeComma(named) + text
    const authors = SAME_AUTHORS.test(text) && AUTHORS.exec(named)?.[0]
    if (authors) return text.replace(SAME_AUTHORS, () => authors).replace('..', '.')
    named = text
    return text
  })
}

/** The references under every heading of a bibliography. A book may have one for each chapter. */
export function findReferences(lines: Line[]): string[] {
  const compounds = new Set(lines.flatMap(({ text }) => text.toLowerCase().match(/(?<!\p{L})\p{L}+-\p{L}+/gu) ?? []))
  const lists = lines.flatMap(({ text }, index) => {
    if (!isBibliographyHeading(text)) return []
    const texts = splitEntries(sectionAfter(lines, index)).map((entry) => tidy(joinLines(entry, compounds)))
    // A table of contents has the heading too, but what follows it there has no years or addresses.
    return texts.filter(isReference).length >= texts.length / 2 ? withRepeatedAuthors(texts) : []
  })
  return lists.filter(Boolean)
}
