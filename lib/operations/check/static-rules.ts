import { guessNamespace } from '../../oai/namespaces.ts'
import { validateRepository } from '../../sources/static/validate.ts'
import { decodeLeniently, decodeStrictly } from '../../xml/decode.ts'
import { lineAt, parseDocument, XmlError } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'
import { LimitExceeded } from '../../xml/limits.ts'
import { Findings } from '../../xml/repair/findings.ts'
import { mendRoot, type Vocabulary } from '../../xml/repair/mend.ts'

const MOST_KINDS = 100
const LINES_SHOWN = 5

/** Makes a file well-formed and corrects nothing else, so that the other faults remain to be found. */
const AS_WRITTEN: Vocabulary = { guess: guessNamespace, correct: (uri) => uri, holdsOnlyText: () => false }

interface Violation {
  message: string
  /** The first few elements that break the rule. */
  elements: Element[]
  count: number
}

function describe({ message, elements, count }: Violation): string {
  const [first, ...others] = new Set(elements.map(({ bytes, start }) => lineAt(bytes, start)))
  const also = others.length > 0 ? `, also on line ${others.join(', ')}` : ''
  return `line ${first}: ${message}${count > 1 ? ` (${count} times${also})` : ''}`
}

function parse(read: () => Buffer | undefined): { root?: Element | undefined; fault?: string } {
  try {
    const bytes = read()
    return { root: bytes && parseDocument(bytes) }
  } catch (error) {
    if (!(error instanceof XmlError || error instanceof LimitExceeded)) throw error
    return { fault: error.message }
  }
}

function repaired(file: Buffer): Buffer | undefined {
  const bytes = decodeLeniently(file, new Findings())
  const text = bytes.toString('latin1')
  const root = /<((?:[\w.-]+:)?Repository)[\s>]/.exec(text)
  if (!root) return undefined
  const endTag = `</${root[1]}>`
  const end = text.lastIndexOf(endTag)
  return mendRoot(end < 0 ? bytes : bytes.subarray(0, end + endTag.length), root.index, AS_WRITTEN)
}

/**
 * One message for each rule of the Static Repository guideline that a file breaks. If the file is not well-formed, the
 * first message says where, and the rules are checked on a repaired copy.
 */
export function staticViolations(file: Buffer): string[] {
  const { root = parse(() => repaired(file)).root, fault } = parse(() => decodeStrictly(file))
  const byKind = new Map<string, Violation>()
  let unlisted = 0
  if (root) {
    validateRepository(root, (element, message, kind = message) => {
      if (!byKind.has(kind) && byKind.size < MOST_KINDS) byKind.set(kind, { message, elements: [], count: 0 })
      const violation = byKind.get(kind)
      if (!violation) unlisted++
      else if (++violation.count <= LINES_SHOWN) violation.elements.push(element)
    })
  }
  return [
    ...(fault ? [fault] : []),
    ...[...byKind.values()].map(describe),
    ...(unlisted > 0 ? [`${unlisted} more faults are not listed; correct those above and check again`] : []),
  ]
}
