import { attributeValue } from '../attributes.ts'
import { escapeAttribute } from '../escape.ts'
import { bindingOf, declare, declaredPrefix, isLegalDeclaration, type Scope } from '../scope.ts'
import type { XmlFindings, XmlRepairCode } from './findings.ts'
import type { LooseAttribute, Token } from './lexer.ts'
import { mendText } from './text.ts'

export interface Namespaces {
  /** The namespace meant by a prefix that nothing declares. */
  guess(prefix: string): string
  /** The correct spelling of a namespace name. */
  correct(uri: string): string
}

export interface TagContext {
  source: string
  findings: XmlFindings
  namespaces: Namespaces
  /** Prefixes that were used without a declaration; the root will declare them. */
  undeclared: Map<string, string>
}

export const prefixOf = (name: string): string => name.slice(0, Math.max(0, name.indexOf(':')))
export const localOf = (name: string): string => name.slice(name.indexOf(':') + 1)

function namespaceOf(name: string, scope: Scope, tag: Token, context: TagContext): string {
  const prefix = prefixOf(name)
  const declared = bindingOf(scope, prefix)?.uri ?? context.undeclared.get(prefix)
  if (declared !== undefined) return declared
  const uri = context.namespaces.guess(prefix)
  const original = context.source.slice(tag.start, tag.end)
  context.findings.add('undeclared-prefix', { element: tag.name, original, mended: `xmlns:${prefix}="${uri}"` })
  context.undeclared.set(prefix, uri)
  return uri
}

function quotedValue(attribute: LooseAttribute, { source, findings }: TagContext): string {
  const { start, end, quote, isSpaced } = attribute
  const mark = quote || '"'
  const text = mendText(source, start, end, findings)
  const value = mark + text.replaceAll(mark, mark === '"' ? '&quot;' : '&apos;') + mark
  if (!quote || !isSpaced || text.includes(mark))
    findings.replace('malformed-attribute', source, start - quote.length, end + quote.length, value)
  return value
}

/** schemaLocation repeats namespace names, so their spelling is corrected there too. */
const respelt = (attribute: string, value: string, namespaces: Namespaces) =>
  localOf(attribute) === 'schemaLocation' ? value.replace(/https:[^\s"']+/g, namespaces.correct) : value

/** A start tag made legal, without its closing ">" or "/>", and the namespaces that are in force inside it. */
export function mendStartTag(tag: Token, outer: Scope, context: TagContext) {
  if (tag.attributes.length === 0)
    return { markup: `<${tag.name}`, scope: outer, uri: namespaceOf(tag.name, outer, tag, context) }
  const { source, findings, namespaces } = context
  const drop = (code: XmlRepairCode, { name, start, end }: LooseAttribute) =>
    findings.add(code, { element: tag.name, original: `${name}="${source.slice(start, end)}"`, mended: '' })
  const written = new Map<string, string>()
  const ordinary: LooseAttribute[] = []
  let scope = outer

  for (const attribute of tag.attributes) {
    const { name, start, end } = attribute
    const prefix = declaredPrefix({ prefix: prefixOf(name), local: localOf(name) })
    if (prefix === undefined) {
      ordinary.push(attribute)
      continue
    }
    const value = quotedValue(attribute, context)
    const spelt = attributeValue(value.slice(1, -1))
    const uri = namespaces.correct(spelt)
    if (written.has(name)) drop('duplicate-attribute', attribute)
    else if (!isLegalDeclaration(prefix, uri)) drop('illegal-declaration', attribute)
    else {
      if (uri !== spelt) findings.replace('misspelt-namespace', source, start, end, uri)
      written.set(name, ` ${name}=${uri === spelt ? value : `"${escapeAttribute(uri)}"`}`)
      scope = declare(scope, prefix, uri)
    }
  }
  for (const attribute of ordinary) {
    const { name } = attribute
    const key = name.includes(':') ? `${namespaceOf(name, scope, tag, context)} ${localOf(name)}` : name
    if (written.has(key)) drop('duplicate-attribute', attribute)
    else written.set(key, ` ${name}=${respelt(name, quotedValue(attribute, context), namespaces)}`)
  }
  const uri = namespaceOf(tag.name, scope, tag, context)
  return { markup: `<${tag.name}${[...written.values()].join('')}`, scope, uri }
}
