import { NS } from '../oai/namespaces.ts'
import { parseDocument } from '../xml/document.ts'
import type { Element } from '../xml/element.ts'
import { unescapeText } from '../xml/escape.ts'
import { LimitExceeded } from '../xml/limits.ts'
import { describeIfPossible } from './describe.ts'
import { doiInCitation, normalizeContentIdentifier, withScheme } from './identifier-schemes.ts'
import { readDidl } from './objects/didl.ts'
import { identifiersOfMets } from './objects/mets.ts'
import { type Statement, type Term, textsOf } from './statements.ts'
import { recognize } from './to-dc/descriptive-formats.ts'

/** A release that changes which identifiers are found raises this, so that stored records are read again. */
export const CONTENT_IDENTIFIERS_VERSION = 4

const MOST_PER_RECORD = 50
/** A shorter name is a row number, which identifies nothing outside its repository. */
const OBJECT_NAME = /^.{4,500}$/
const TERMS = new Set<Term>(['identifier', 'citation'])
/** OpenAIRE puts a work's further identifiers in `dc:relation`, with this prefix. */
const ALTERNATIVE = 'info:eu-repo/semantics/altIdentifier/'

const distinct = (found: (string | undefined)[]): string[] =>
  [...new Set(found)].filter((it) => it !== undefined).slice(0, MOST_PER_RECORD)

const identifierIn = (text: string) => normalizeContentIdentifier(text) ?? doiInCitation(text)

/** The DOIs, Handles, URNs and arXiv ids of the work itself, not of works that it mentions. */
export function identifiersAmong(statements: readonly Statement[]): string[] {
  const alternatives = textsOf(statements, 'relation').filter((text) => text.startsWith(ALTERNATIVE))
  const own = [...textsOf(statements, 'identifier'), ...alternatives, ...textsOf(statements, 'citation')]
  return distinct([...own.map(normalizeContentIdentifier), ...own.map(doiInCitation)])
}

/** DIDL and METS name their objects in schemes of their own, and those names resolve as they are written. */
function objectNames(root: Element): string[] {
  if (root.uri === NS.didl && root.local === 'DIDL') return readDidl(root).identifiers
  return root.uri === NS.mets ? identifiersOfMets(root) : []
}

/** In a format without a crosswalk, any element called `identifier` may hold one. */
const guessedIdentifiers = (root: Element) =>
  root
    .descendants()
    .filter(({ local, firstChild }) => !firstChild && /^(?:alternate)?identifier$/i.test(local))
    .map((it) => withScheme(it.attributes.find(({ value }) => /^(?:hdl|handle)$/i.test(value))?.value, it.text))

function fromParsedRecord(payload: Buffer, namespace: string): string[] {
  const root = parseDocument(payload)
  const names = objectNames(root).filter((name) => OBJECT_NAME.test(name))
  const isKnown = root.uri === NS.didl || root.uri === NS.mets || recognize(root)
  const terms = payload.includes(ALTERNATIVE) ? undefined : TERMS
  return distinct([
    ...names.map((name) => normalizeContentIdentifier(name) ?? name),
    ...(isKnown
      ? identifiersAmong(describeIfPossible(root, namespace, terms))
      : guessedIdentifiers(root).map(normalizeContentIdentifier)),
  ])
}

/** "identifier" and "altIdentifier" both end in these letters, which are rare in other words. */
const NAME_END = 'fier'
const USUAL_END_TAG = '</dc:identifier'
const IDENTIFIER_TAG = /fier(?<=<(?:[\w-]+:)?identifier)(\s[^<>]*)?>(?:\s*<!\[CDATA\[([^<&\]]*)\]\]>\s*|([^<]*))(<\/)?/y
const ALTERNATIVE_VALUE =
  /fier(?<=:relation([^<>]{0,200})>\s{0,50}info:eu-repo\/semantics\/altIdentifier)\/()([^<]*)(<\/)?/y
/** Without its "<", since a search is slow if its first character is common. */
const COMMENT = '!--'
const [SPACE = 0, GREATER_THAN, LETTER_D, LETTER_C] = Buffer.from(' >dc')
/** Most identifiers are URLs of pages or local numbers, and need no closer look. */
const WORTH_A_LOOK = /10\.\d{4}|hdl|handle|urn|arxiv|&#/i

function decoded(latin1: string): string {
  return unescapeText(/[\x80-\xff]/.test(latin1) ? Buffer.from(latin1, 'latin1').toString() : latin1)
}

/** Searches the bytes and builds no tree. Gives nothing where a type attribute, a comment or mixed content needs a parser. */
function fromPlainDublinCore(payload: Buffer): string[] | undefined {
  const text = payload.toString('latin1')
  const found: string[] = []
  for (let at = text.indexOf(NAME_END); at >= 0; at = text.indexOf(NAME_END, at + NAME_END.length)) {
    if (text.endsWith(USUAL_END_TAG, at + NAME_END.length)) continue
    const isAlternative = text[at + NAME_END.length] === '/'
    const pattern = isAlternative ? ALTERNATIVE_VALUE : IDENTIFIER_TAG
    pattern.lastIndex = at
    const match = pattern.exec(text)
    // An alternative identifier that the pattern misses, or an element such as bepress's <dc:identifier.doi>.
    if (!match && (isAlternative || text.startsWith('fier.doi', at))) return undefined
    if (!match) continue
    const [, attributes, cdata, plain = '', endTag] = match
    const value = cdata || plain
    if (!endTag || (attributes && /[\s:](?:type|scheme)\b|\/$/.test(attributes))) return undefined
    const written = isAlternative ? ALTERNATIVE + value : value
    const identifier = WORTH_A_LOOK.test(value) && identifierIn(decoded(written))
    if (identifier && found.length < MOST_PER_RECORD && !found.includes(identifier)) found.push(identifier)
  }
  return found.length > 0 && text.includes(COMMENT) ? undefined : found
}

/** Compares bytes, since a regular expression would need a string. */
function hasDublinCoreRoot(payload: Buffer): boolean {
  let end = 1
  while ((payload[end] ?? 0) > SPACE && payload[end] !== GREATER_THAN) end++
  return payload[end - 2] === LETTER_D && payload[end - 1] === LETTER_C
}

/** The identifiers under which the resolver finds a record. This runs for every harvested record. */
export function contentIdentifiersOf(payload: Buffer, namespace: string): string[] {
  const isPlain = namespace === NS.oai_dc && hasDublinCoreRoot(payload)
  try {
    return (isPlain ? fromPlainDublinCore(payload) : undefined) ?? fromParsedRecord(payload, namespace)
  } catch (error) {
    // A payload that was accepted inside a reply is stored even if it exceeds a limit of the parser on its own.
    if (error instanceof LimitExceeded) return []
    throw error
  }
}
