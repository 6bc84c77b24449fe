import { isLanguageTag, toLanguageTag } from '../formats/language-tags.ts'
import { toShallowSetSpec } from '../oai/syntax.ts'
import { type DcValue, setNameOf } from '../sources/archive.ts'
import { FORBIDDEN, replacementFor } from '../xml/escape.ts'
import type { RecordContent } from './document.ts'
import { EditorError } from './errors.ts'

/** `requestValues` has room for a full record with its languages, sets and files. */
export const LIMITS = { recordBytes: 1_000_000, values: 5000, requestValues: 20_000, sets: 100, setName: 200 }

/** The text as it will read back from XML. */
const cleanText = (text: string) =>
  text
    .replace(FORBIDDEN, (character) => replacementFor(character.charCodeAt(0)))
    .replace(/\r\n?/g, '\n')
    .trim()

function cleanValue({ field, value, lang = '' }: DcValue): DcValue | [] {
  const [text, tag] = [cleanText(value), toLanguageTag(lang)]
  if (text && tag && !isLanguageTag(tag))
    throw new EditorError('invalid', `The language of a ${field}, "${tag}", is not a code such as "en" or "pt-BR"`)
  return text ? { field, value: text, lang: tag || undefined } : []
}

/** Trims what was typed, leaves out empty values, and checks the limits. */
export function cleanContent(given: RecordContent): RecordContent {
  const values = given.values.flatMap(cleanValue)
  const names = given.sets.map(cleanText).filter(Boolean)
  const sets = [...new Set(names.map(toShallowSetSpec))].map(setNameOf)
  const bytes = values.reduce((sum, { value, lang = '' }) => sum + Buffer.byteLength(value) + lang.length, 0)
  if (values.length > LIMITS.values || bytes > LIMITS.recordBytes)
    throw new EditorError('invalid', `A record may have ${LIMITS.values} values and 1 MB of text at most`)
  if (sets.length > LIMITS.sets || sets.some((name) => name.length > LIMITS.setName))
    throw new EditorError(
      'invalid',
      `A record may be in ${LIMITS.sets} sets, with names of ${LIMITS.setName} characters at most`,
    )
  return { values, sets }
}
