import { LimitExceeded, MAX_NAMESPACES } from './limits.ts'

const XML_NAMESPACE = 'http://www.w3.org/XML/1998/namespace'
const XMLNS_NAMESPACE = 'http://www.w3.org/2000/xmlns/'

/** The namespace declarations in force at some point, innermost first. The default namespace has the prefix ''. */
export interface Scope {
  readonly prefix: string
  readonly uri: string
  readonly outer: Scope | undefined
  /** The position in the chain of declarations: an inner one has a higher rank. */
  readonly rank: number
}

export const EMPTY_SCOPE: Scope = {
  prefix: '',
  uri: '',
  rank: 1,
  outer: { prefix: 'xml', uri: XML_NAMESPACE, rank: 0, outer: undefined },
}

export function declare(outer: Scope, prefix: string, uri: string): Scope {
  if (outer.rank > MAX_NAMESPACES) throw new LimitExceeded(`more than ${MAX_NAMESPACES} namespaces are in scope`)
  return { prefix, uri, outer, rank: outer.rank + 1 }
}

export function bindingOf(scope: Scope, prefix: string): Scope | undefined {
  let binding: Scope | undefined = scope
  while (binding && binding.prefix !== prefix) binding = binding.outer
  return binding
}

/** Namespaces in XML 1.0, section 3: the reserved prefixes and names, and no prefix for "no namespace". */
export function isLegalDeclaration(prefix: string, uri: string): boolean {
  if (prefix === 'xmlns' || uri === XMLNS_NAMESPACE) return false
  return (prefix === 'xml') === (uri === XML_NAMESPACE) && (prefix === '' || uri !== '')
}

/** The prefix that an attribute declares, if it is a declaration. */
export function declaredPrefix(attribute: { prefix: string; local: string }): string | undefined {
  if (attribute.prefix === 'xmlns') return attribute.local
  return attribute.prefix === '' && attribute.local === 'xmlns' ? '' : undefined
}

export const declarationName = (prefix: string): string => (prefix ? `xmlns:${prefix}` : 'xmlns')
