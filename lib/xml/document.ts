import { isUtf8 } from 'node:buffer'
import { Cursor, LESS_THAN, Malformed } from './cursor.ts'
import type { Element } from './element.ts'
import { scanElement } from './scanner.ts'
import { EMPTY_SCOPE } from './scope.ts'
import { firstInvalidUtf8 } from './utf8.ts'

const pseudoAttribute = (name: string, value: string) => `\\s+${name}\\s*=\\s*(?:"${value}"|'${value}')`
const DECLARATION = new RegExp(
  `^<\\?xml${pseudoAttribute('version', '1\\.\\d+')}(?:${pseudoAttribute('encoding', '[A-Za-z][\\w.-]*')})?` +
    `(?:${pseudoAttribute('standalone', '(?:yes|no)')})?\\s*\\?>`,
)

export class XmlError extends Error {
  readonly line: number
  readonly reason: string

  constructor(bytes: Buffer, offset: number, reason: string) {
    const line = lineAt(bytes, offset)
    super(`line ${line}: ${reason}`)
    this.line = line
    this.reason = reason
  }
}

export function lineAt(bytes: Buffer, offset: number): number {
  let line = 1
  for (let at = 0; at < offset; at++) {
    if (bytes[at] === 0x0a || (bytes[at] === 0x0d && bytes[at + 1] !== 0x0a)) line++
  }
  return line
}

/** The offset after the DOCTYPE at `start`. Its content is never read, so its entities are never resolved. */
export function endOfDoctype(bytes: Buffer, start: number): number {
  const after = (terminator: string, from: number) => {
    const found = bytes.indexOf(terminator, from, 'latin1')
    return found < 0 ? bytes.length : found + terminator.length
  }
  let inSubset = false
  for (let at = start + 2; at < bytes.length; ) {
    const character = String.fromCharCode(bytes[at++] as number)
    if (character === '>' && !inSubset) return at
    if (character === '"' || character === "'") at = after(character, at)
    else if (character === '[' || character === ']') inSubset = character === '['
    else if (character === '<' && bytes.toString('latin1', at, at + 3) === '!--') at = after('-->', at)
  }
  return bytes.length
}

function skipCommentsAndInstructions(cursor: Cursor): void {
  for (cursor.skipSpace(); cursor.isAt('<!--') || cursor.isAt('<?'); cursor.skipSpace()) cursor.skipSection()
}

function scanDocument(bytes: Buffer): Element {
  const cursor = new Cursor(bytes, DECLARATION.exec(bytes.toString('latin1', 0, 300))?.[0].length ?? 0)
  if (!isUtf8(bytes)) cursor.fail('these bytes are not UTF-8', firstInvalidUtf8(bytes))
  skipCommentsAndInstructions(cursor)
  if (cursor.isAt('<!DOCTYPE')) cursor.at = endOfDoctype(bytes, cursor.at)
  skipCommentsAndInstructions(cursor)
  if (bytes[cursor.at] !== LESS_THAN) cursor.fail('the root element is expected')
  const root = scanElement(bytes, cursor.at, EMPTY_SCOPE)
  if (root instanceof Malformed) throw root
  cursor.at = root.end
  skipCommentsAndInstructions(cursor)
  if (cursor.at < bytes.length) cursor.fail('nothing may follow the root element')
  return root
}

/** The root of a whole UTF-8 document. Throws `XmlError` unless it is well-formed, or `LimitExceeded`. */
export function parseDocument(bytes: Buffer): Element {
  try {
    return scanDocument(bytes)
  } catch (fault) {
    throw fault instanceof Malformed ? new XmlError(bytes, fault.offset, fault.reason) : fault
  }
}
