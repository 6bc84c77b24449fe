import { isUtf8 } from 'node:buffer'
import type { Repair } from '../../oai/model.ts'
import { NS, placeholderNamespace } from '../../oai/namespaces.ts'
import { isUnclean } from '../../oai/read/parts.ts'
import { readPayload } from '../../oai/read/payload.ts'
import { isEnvelopeNamespace, VOCABULARY } from '../../oai/read/vocabulary.ts'
import { RepairFindings } from '../../oai/repairs.ts'
import { toShallowSetSpec } from '../../oai/syntax.ts'
import { decodeLeniently } from '../../xml/decode.ts'
import { endOfDoctype, parseDocument, XmlError } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'
import { escapeText, unescapeText } from '../../xml/escape.ts'
import { LimitExceeded } from '../../xml/limits.ts'
import { mendElement } from '../../xml/repair/mend.ts'
import { mayHoldMojibake, undoMojibake } from '../../xml/repair/mojibake.ts'
import { EMPTY_SCOPE } from '../../xml/scope.ts'

export const MAX_FILE_BYTES = 32_000_000

/** A file cannot be a record. The message says why. */
export class UnusableFile extends Error {}

export interface RecordFile {
  payload: Buffer
  /** The root of the payload. */
  root: Element
  /** The sets that the file names itself, beside the one that its folder gives it. */
  sets: string[]
  repairs: Repair[]
}

/** `<?oai-relay-set maps?>` above the root puts a record in a set. Other XML tools ignore it. */
export const SET_INSTRUCTION = /<\?oai-relay-set\s+([^?]*(?:\?(?!>)[^?]*)*)\?>\s*/g

export const writeSetInstruction = (name: string): string => `<?oai-relay-set ${escapeText(name)}?>\n`

export function setsIn(prolog: string): string[] {
  const names = [...prolog.matchAll(SET_INSTRUCTION)].map(([, name = '']) => unescapeText(name).trim())
  return names.filter(Boolean).map(toShallowSetSpec)
}

const COLLECTIONS = new Map<string, string>([
  [NS.marc, 'collection'],
  [NS.mods, 'modsCollection'],
])

/** The offset of the first start tag, after any declaration, comments and DOCTYPE. */
function startOfRoot(bytes: Buffer): number {
  for (let at = bytes.indexOf('<'); at >= 0; at = bytes.indexOf('<', at)) {
    const opening = bytes.toString('latin1', at, at + 9)
    const terminator = opening.startsWith('<!--') ? '-->' : opening.startsWith('<?') ? '?>' : undefined
    if (/^<!doctype/i.test(opening)) at = endOfDoctype(bytes, at)
    else if (!terminator) return at
    else at = bytes.includes(terminator, at) ? bytes.indexOf(terminator, at) : bytes.length
  }
  throw new UnusableFile(bytes.toString().trim() ? 'it is not XML' : 'it is empty')
}

function parseIfClean(bytes: Buffer): Element | undefined {
  try {
    const root = isUtf8(bytes) ? parseDocument(bytes) : undefined
    return root && !isUnclean(root) ? root : undefined
  } catch (error) {
    if (!(error instanceof XmlError)) throw error
    return undefined
  }
}

/** A file without its last end tag may still be being copied, so it must not replace the record. */
function mend(bytes: Buffer, start: number, findings: RepairFindings): Element {
  const text = bytes.toString('latin1', start)
  const name = /^<([^\s<>/]+)/.exec(text)?.[1]
  if (!name) throw new UnusableFile('it is not XML')
  const endTags = [...text.matchAll(/<\/([^\s<>]+)\s*>/g)].filter(([, closed]) => closed === name)
  const last = endTags.at(-1)
  if (!last) throw new UnusableFile(`it is cut off: the end tag </${name}> is missing`)
  const end = last.index + last[0].length
  const rest = text.slice(end).replace(/<!--.*?-->|<\?.*?\?>/gs, '')
  if (rest.includes('<') || (endTags.length > 1 && /(?:^|:)dc$/.test(name)))
    throw new UnusableFile('it has more than one root element. Give each record a file of its own')
  if (rest.trim()) findings.add('junk', { original: rest.trim(), mended: '' })
  const mended = mendElement(bytes.subarray(start, start + end), EMPTY_SCOPE, VOCABULARY, findings)
  if (!mended) throw new UnusableFile('its first tag cannot be repaired')
  return parseDocument(mended)
}

/** Harvesters save a record with its OAI-PMH header, and catalogues export even one record as a collection. */
function unwrap(root: Element): Element {
  const isEnvelope = isEnvelopeNamespace(root.uri)
  const isCollection = COLLECTIONS.get(root.uri) === root.local
  if (isEnvelope && /^(?:OAI-PMH|Repository)$/.test(root.local))
    throw new UnusableFile('it is an OAI-PMH reply or a Static Repository file, not a single record')
  if (!isCollection && !(isEnvelope && root.local === 'record' && root.child('header'))) return root
  const [record, ...others] = isCollection ? root.children() : (root.child('metadata')?.children() ?? [])
  if (!record) throw new UnusableFile('it has no metadata')
  if (others.length > 0) throw new UnusableFile(`it has ${others.length + 1} records. Give each a file of its own`)
  return record
}

function read(original: Buffer, fixMojibake: boolean): RecordFile {
  const findings = new RepairFindings()
  let bytes = decodeLeniently(original, findings)
  if (mayHoldMojibake(bytes) && isUtf8(bytes)) {
    const mended = undoMojibake(bytes.toString(), findings, fixMojibake ? 'mojibake-mended' : 'mojibake')
    if (fixMojibake) bytes = Buffer.from(mended)
  }
  const clean = parseIfClean(bytes)
  const start = clean?.start ?? startOfRoot(bytes)
  const element = unwrap(clean ?? mend(bytes, start, findings))
  const payload = readPayload([element], findings)
  const root = payload?.equals(element.source) ? element : payload && parseDocument(payload)
  if (!payload || !root || root.uri === placeholderNamespace(root.local))
    throw new UnusableFile(`its root <${element.local}> has no namespace, so its format is unknown`)
  // Unlike a reply, a file may be in any encoding that it declares.
  const repairs = findings.list.filter(({ code }) => code !== 'encoding')
  return { payload, root, sets: setsIn(bytes.toString('utf8', 0, start)), repairs }
}

/** Reads a file that holds one record, with the repairs that any reply gets. Throws `UnusableFile`. */
export function readRecordFile(bytes: Buffer, fixMojibake = false): RecordFile {
  try {
    return read(bytes, fixMojibake)
  } catch (error) {
    throw error instanceof XmlError || error instanceof LimitExceeded ? new UnusableFile(error.message) : error
  }
}
