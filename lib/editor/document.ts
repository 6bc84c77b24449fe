import { isLanguageTag } from '../formats/language-tags.ts'
import { isDcField, wrapDublinCore } from '../oai/dublin-core.ts'
import { XML_DECLARATION } from '../oai/front/envelope.ts'
import { NS } from '../oai/namespaces.ts'
import { type DcValue, inFieldOrder, setNameOf } from '../sources/archive.ts'
import { SET_INSTRUCTION, setsIn, writeSetInstruction } from '../sources/records/record-file.ts'
import { decodeStrictly } from '../xml/decode.ts'
import { parseDocument, XmlError } from '../xml/document.ts'
import type { Element } from '../xml/element.ts'
import { leaf } from '../xml/escape.ts'
import { LimitExceeded } from '../xml/limits.ts'
import { bindingOf } from '../xml/scope.ts'
import { EditorError } from './errors.ts'

/** What the form holds of a record. */
export interface RecordContent {
  values: DcValue[]
  /** Names, as people write them. */
  sets: string[]
}

const INDENT = '\n  '

/** Nothing for an element that says more than a field, a text and a language. */
function plainValueOf(element: Element): DcValue | undefined {
  const { uri, local, attributes, firstChild, bytes, contentStart, contentEnd } = element
  if (uri !== NS.dc || !isDcField(local) || firstChild) return undefined
  const isPlain = attributes.every(
    ({ qualified, value }) => qualified === 'xml:lang' && (!value || isLanguageTag(value)),
  )
  const hasComment = /<!--|<\?/.test(bytes.toString('latin1', contentStart, contentEnd))
  if (!isPlain || hasComment) return undefined
  return { field: local, value: element.text.trim(), lang: attributes[0]?.value || undefined }
}

const keyOf = ({ values, sets }: RecordContent) =>
  JSON.stringify([inFieldOrder(values).map(({ field, value, lang }) => [field, value, lang]), sets.toSorted()])

export const areSame = (a: RecordContent, b: RecordContent): boolean => keyOf(a) === keyOf(b)

/** An oai_dc file. Writing replaces its plain Dublin Core values and its sets, and keeps everything else as it is. */
export class DublinCoreDocument {
  readonly content: RecordContent
  /** The elements that the form cannot hold, as they stand in the file. */
  readonly kept: string[] = []
  readonly #root: Element
  readonly #plain: Element[] = []

  private constructor(root: Element) {
    this.#root = root
    const values: DcValue[] = []
    for (const element of root.children()) {
      const value = plainValueOf(element)
      if (value) this.#plain.push(element)
      else this.kept.push(element.source.toString())
      if (value?.value) values.push(value)
    }
    this.content = { values, sets: setsIn(this.#text(0, root.start)).map(setNameOf) }
  }

  static empty(): DublinCoreDocument {
    return DublinCoreDocument.parse(Buffer.from(`${wrapDublinCore([])}\n`))
  }

  /** Throws unless the file is well-formed oai_dc. Saving a repaired copy would replace what the person wrote. */
  static parse(bytes: Buffer): DublinCoreDocument {
    const refuse = (cause: string) =>
      new EditorError('read-only', `The form cannot change this record: ${cause}. Edit its file in a text editor`)
    try {
      const root = parseDocument(decodeStrictly(bytes))
      if (root.uri !== NS.oai_dc || root.local !== 'dc')
        throw refuse(`its root is <${root.name.qualified}>, and the form holds only simple Dublin Core (oai_dc)`)
      return new DublinCoreDocument(root)
    } catch (error) {
      const isMalformed = error instanceof XmlError || error instanceof LimitExceeded
      throw isMalformed ? refuse(`its file is not well-formed XML (${error.message})`) : error
    }
  }

  /** The whole file, in UTF-8. */
  write({ values, sets }: RecordContent): Buffer {
    const root = this.#root
    const prolog = this.#text(0, root.start)
      .replace(/^<\?xml\s[^>]*>\s*/, '')
      .replace(SET_INSTRUCTION, '')
    const startTag = this.#text(root.start, root.contentStart).replace(/\/>$/, '>')
    const hasPrefix = bindingOf(root.scope, 'dc')?.uri === NS.dc
    const fields = inFieldOrder(values).map(
      ({ field, value, lang }) =>
        INDENT + leaf(`dc:${field}`, value, { 'xmlns:dc': hasPrefix ? undefined : NS.dc, 'xml:lang': lang }),
    )
    // What stands around the plain elements stays. The new values take the place of the first one.
    const starts = [root.contentStart, ...this.#plain.map(({ end }) => end)]
    const [first, ...rest] = starts.map((start, index) =>
      this.#text(start, this.#plain[index]?.start ?? root.contentEnd).trimEnd(),
    )
    const element = `${startTag}${first}${fields.join('')}${rest.join('')}\n</${root.name.qualified}>`
    return Buffer.from(
      XML_DECLARATION + sets.map(writeSetInstruction).join('') + prolog + element + this.#text(root.end),
    )
  }

  #text(start: number, end?: number): string {
    return this.#root.bytes.toString('utf8', start, end)
  }
}
