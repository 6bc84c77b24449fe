import { ConfigError } from '../config/messages.ts'
import { limitedReader, resolveReference } from '../formats/xslt/files.ts'
import { detach } from '../xml/detach.ts'
import { lineAt, parseDocument } from '../xml/document.ts'
import type { Element } from '../xml/element.ts'
import { type Attributes, branch, escapeText, leaf, writeAttributes } from '../xml/escape.ts'

const XSLT = 'http://www.w3.org/1999/XSL/Transform'
const SCHEMATRON = new Set(['http://purl.oclc.org/dsdl/schematron', 'http://www.ascc.net/xml/schematron'])
const MAX_NESTING = 20
/** Rules and their parts, counted each time that they are used, since `extends` and `is-a` multiply them. */
const MAX_PARTS = 50_000
/** The text of patterns and rules, counted in the same way, since one part may be long. */
const MAX_USED_MEGABYTES = 100
/** Schemas often use these without declaring the query binding "xslt2". */
const XPATH_2 =
  /(?<![\w.:-])(?:matches|exists|empty|ends-with|upper-case|lower-case|tokenize|replace|string-join|distinct-values)\s*\(|\s(?:satisfies|castable as|eq|ne|gt|lt|ge|le)\s/

/** What each `$name` in a query is replaced by: an argument of an abstract pattern, or another variable. */
type Arguments = ReadonlyMap<string, string>

export interface Translation {
  /** Its result is `<faults>`, with a `<fault>` for each assertion that fails and each report that fires. */
  text: string
  /** The file and line that a line of the text was made from. */
  originOf(line: number): string | undefined
  files: string[]
}

interface SchemaFile {
  root: Element
  /** The first element with each id. */
  byId: Map<string, Element>
}

/** Turns ISO Schematron into a stylesheet, since the standard defines its queries as those of XSLT. */
export class SchematronTranslator {
  readonly #fileByBytes = new Map<Buffer, string>()
  /** By path. Undefined while the files that it includes are being read. */
  readonly #files = new Map<string, SchemaFile | undefined>()
  /** What each `include`, and each `extends` with an href, stands for. */
  readonly #included = new Map<Element, Element>()
  readonly #all: Element[] = []
  readonly #lines: { text: string; source: Element }[] = []
  readonly #readText = limitedReader('schema')
  #parts = 0
  #usedBytes = 0
  #usesXPath2 = false

  async translate(file: string): Promise<Translation> {
    const { root: schema } = await this.#read(file, 0)
    if (schema.local !== 'schema' || !SCHEMATRON.has(schema.uri))
      this.#refuse(schema, 'this is not a Schematron schema')
    const phase = this.#defaultPhase(schema)
    for (const parent of phase ? [schema, phase] : [schema]) this.#countUse(parent)
    const active = phase && this.#children(phase, 'active').map((element) => element.attribute('pattern'))
    const patterns = this.#children(schema, 'pattern').filter(
      (pattern) => !isAbstract(pattern) && (!active || active.includes(pattern.attribute('id'))),
    )
    if (patterns.length === 0) this.#refuse(schema, 'the schema has no pattern to check')
    for (const parent of phase ? [schema, phase] : [schema]) this.#writeVariables(parent, new Map())
    for (const element of this.#children(schema))
      if (element.uri === XSLT) this.#write(element, String(detach(element)))
    const visits = patterns.map((_, index) => branch('xsl:apply-templates', { select: '/', mode: `pattern${index}` }))
    this.#write(schema, branch('xsl:template', { match: '/' }, branch('faults', {}, visits)))
    for (const [index, pattern] of patterns.entries()) this.#writePattern(pattern, `pattern${index}`)
    const lines = [{ text: this.#startTag(schema), source: schema }, ...this.#lines]
    const sources = lines.flatMap(({ text, source }) => text.split('\n').map(() => source))
    return {
      text: `${lines.map(({ text }) => text).join('\n')}</xsl:stylesheet>`,
      originOf: (line) => {
        const source = sources[line - 1]
        return source && this.#originOf(source)
      },
      files: [...this.#fileByBytes.values()],
    }
  }

  async #read(file: string, depth: number): Promise<SchemaFile> {
    const known = this.#files.get(file)
    if (known) return known
    this.#files.set(file, undefined)
    const bytes = Buffer.from(await this.#readText(file))
    if (bytes.length === 0) throw new ConfigError(`${file}: the file is missing or empty`)
    this.#fileByBytes.set(bytes, file)
    let root: Element
    try {
      root = parseDocument(bytes)
    } catch (error) {
      throw new ConfigError(`${file}, ${(error as Error).message}`)
    }
    const elements = [root, ...root.descendants()]
    const read: SchemaFile = { root, byId: new Map() }
    for (const element of elements) {
      const id = element.attribute('id')
      if (id && !read.byId.has(id)) read.byId.set(id, element)
    }
    for (const element of elements.filter(({ uri }) => SCHEMATRON.has(uri))) {
      this.#all.push(element)
      const [href, id] = element.attribute('href')?.split('#') ?? []
      if (href === undefined || !['include', 'extends'].includes(element.local)) continue
      const path = href && (resolveReference(href, file) ?? href)
      const isCircular = this.#files.has(path) && !this.#files.get(path)
      if (isCircular || depth > MAX_NESTING) this.#refuse(element, 'the files include one another without end')
      const other = path ? await this.#read(path, depth + 1) : read
      const target = id ? other.byId.get(id) : other.root
      this.#included.set(element, target ?? this.#refuse(element, `there is no element with the id "${id}"`))
    }
    this.#files.set(file, read)
    return read
  }

  /** A file is read once, so this is what bounds the time and the stylesheet when it is used many times. */
  #countUse(element: Element): void {
    const included = element.children('include').flatMap((child) => this.#included.get(child) ?? [])
    for (const { start, end } of [element, ...included]) this.#usedBytes += end - start
    if (this.#usedBytes > MAX_USED_MEGABYTES * 1e6)
      this.#refuse(element, `the schema has more than ${MAX_USED_MEGABYTES} MB, if each use of a part is counted`)
  }

  #children(parent: Element, local?: string): Element[] {
    const children = parent.children().map((child) => (child.local === 'include' && this.#included.get(child)) || child)
    return local ? children.filter((child) => child.local === local && SCHEMATRON.has(child.uri)) : children
  }

  #byId(local: string, id: string | undefined, referrer: Element): Element {
    const found = this.#all.find((element) => element.local === local && element.attribute('id') === id)
    return found ?? this.#refuse(referrer, `there is no ${local} with the id "${id}"`)
  }

  #defaultPhase(schema: Element): Element | undefined {
    const id = schema.attribute('defaultPhase')
    return id && id !== '#ALL' ? this.#byId('phase', id, schema) : undefined
  }

  #startTag(schema: Element): string {
    const isLater = this.#usesXPath2 || /[23]/.test(schema.attribute('queryBinding') ?? '')
    const attributes: Attributes = { version: isLater ? '3.0' : '1.0', 'xmlns:xsl': XSLT }
    attributes['xmlns:xs'] = 'http://www.w3.org/2001/XMLSchema'
    for (const ns of this.#all.filter(({ local }) => local === 'ns'))
      attributes[`xmlns:${ns.attribute('prefix')}`] = ns.attribute('uri')
    return `<xsl:stylesheet${writeAttributes(attributes)}>`
  }

  /** Within a pattern, a node is checked by the first rule that matches it. */
  #writePattern(given: Element, mode: string): void {
    const base = given.attribute('is-a')
    const pattern = base ? this.#byId('pattern', base, given) : given
    for (const element of new Set([given, pattern])) this.#countUse(element)
    const nameOf = (element: Element) => element.attribute('name') ?? ''
    const values: Arguments = new Map([
      // A pattern's variables become global ones, and another pattern may use the same names.
      ...this.#children(pattern, 'let').map((it) => [nameOf(it), `$${nameOf(it)}.${mode}`] as const),
      ...this.#children(given, 'param').map((it) => [nameOf(it), it.attribute('value') ?? ''] as const),
    ])
    const descend = branch('xsl:apply-templates', { select: '@*|node()', mode })
    this.#writeVariables(pattern, values)
    const rules = this.#children(pattern, 'rule').filter((rule) => !isAbstract(rule))
    for (const [index, rule] of rules.entries()) {
      const attributes = { match: this.#query(rule, 'context', values), mode, priority: rules.length - index }
      this.#write(rule, `<xsl:template${writeAttributes(attributes)}>`)
      this.#writeRule(rule, values, 0)
      this.#write(rule, `${descend}</xsl:template>`)
    }
    this.#write(pattern, branch('xsl:template', { match: '/|@*|node()', mode, priority: -1 }, descend))
  }

  #writeRule(rule: Element, values: Arguments, depth: number): void {
    if (depth > MAX_NESTING) this.#refuse(rule, 'the rules extend one another without end')
    this.#parts += 1 + rule.children().length
    if (this.#parts > MAX_PARTS) this.#refuse(rule, `the schema has more than ${MAX_PARTS} rules and assertions`)
    this.#countUse(rule)
    this.#writeVariables(rule, values)
    for (const child of this.#children(rule)) {
      if (child.local === 'extends') {
        const base = this.#included.get(child) ?? this.#byId('rule', child.attribute('rule'), child)
        this.#writeRule(base, values, depth + 1)
      } else if (child.local === 'assert' || child.local === 'report') {
        const query = this.#query(child, 'test', values)
        const test = child.local === 'assert' ? `not(${query})` : query
        const hasText = child.firstChild || child.text.trim()
        const message = hasText ? this.#message(child, values) : leaf('xsl:text', `${child.local} ${query}`)
        this.#write(child, branch('xsl:if', { test }, branch('fault', {}, message)))
      }
    }
  }

  #writeVariables(parent: Element, values: Arguments): void {
    for (const variable of this.#children(parent, 'let')) {
      const hasValue = variable.attribute('value') !== undefined
      const name = variable.attribute('name') ?? this.#refuse(variable, '<let> lacks the attribute name')
      const attributes = {
        name: /^\$(.+)/.exec(values.get(name) ?? '')?.[1] ?? name,
        select: hasValue ? this.#query(variable, 'value', values) : undefined,
      }
      const content = hasValue ? [] : variable.children().map((child) => String(detach(child)))
      this.#write(variable, branch('xsl:variable', attributes, content))
    }
  }

  /** Text, with `name` and `value-of` filled in. Other markup is reduced to its text. */
  #message(parent: Element, values: Arguments): string {
    const between = (start: number, end: number) => `<xsl:text>${parent.bytes.toString('utf8', start, end)}</xsl:text>`
    let message = ''
    let at = parent.contentStart
    for (const child of parent.children()) {
      const name = () => (child.attribute('path') ? `name(${this.#query(child, 'path', values)})` : 'name()')
      const select =
        child.local === 'value-of' ? this.#query(child, 'select', values) : child.local === 'name' ? name() : undefined
      message += between(at, child.start) + (select ? branch('xsl:value-of', { select }) : escapeText(child.text))
      at = child.end
    }
    return message + between(at, parent.contentEnd)
  }

  #query(element: Element, name: string, values: Arguments): string {
    const written = element.attribute(name) ?? this.#refuse(element, `<${element.local}> lacks the attribute ${name}`)
    const query = written.replace(/\$([\w.-]+)/g, (whole, variable: string) => values.get(variable) ?? whole)
    this.#usesXPath2 ||= XPATH_2.test(query.replace(/"[^"]*"|'[^']*'/g, '""'))
    return query
  }

  #write(source: Element, text: string): void {
    this.#lines.push({ text, source })
  }

  #originOf({ bytes, start }: Element): string {
    return `${this.#fileByBytes.get(bytes)}, line ${lineAt(bytes, start)}`
  }

  #refuse(element: Element, message: string): never {
    throw new ConfigError(`${this.#originOf(element)}: ${message}`)
  }
}

const isAbstract = (element: Element) => element.attribute('abstract') === 'true'
