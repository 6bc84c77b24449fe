import type { Element } from './element.ts'
import { escapeAttribute } from './escape.ts'
import { MAX_ATTRIBUTES } from './limits.ts'
import { scanElement } from './scanner.ts'
import { bindingOf, declarationName, EMPTY_SCOPE, type Scope } from './scope.ts'

const SHORTEST_OVERFULL_TAG = MAX_ATTRIBUTES * ' a=""'.length

/** Whether the element or a descendant takes its default namespace, or its lack of one, from outside. */
export function inheritsDefaultNamespace(element: Element): boolean {
  const { rank } = element.outerScope
  return element.some(({ name, binding }) => name.prefix === '' && binding.rank <= rank)
}

/**
 * An element as a standalone document: the outer namespace declarations that it uses are copied into its start tag.
 * `defaultNamespace` replaces an inherited one.
 */
export function detach(element: Element, defaultNamespace?: string): Buffer {
  const { source, scope, outerScope } = element
  const declaration = (prefix: string, uri: string) => ` ${declarationName(prefix)}="${escapeAttribute(uri)}"`
  let declarations = ''
  for (let outer: Scope | undefined = outerScope; outer && outer !== EMPTY_SCOPE; outer = outer.outer) {
    // A prefix counts as used wherever it appears, since values such as xsi:type="dcterms:URI" rely on it too.
    const isNeeded = outer.prefix && bindingOf(scope, outer.prefix) === outer && source.includes(`${outer.prefix}:`)
    if (isNeeded) declarations += declaration(outer.prefix, outer.uri)
  }
  if (inheritsDefaultNamespace(element)) {
    declarations += declaration('', defaultNamespace ?? bindingOf(outerScope, '')?.uri ?? '')
  }
  if (!declarations) return source
  const split = element.nameEnd - element.start
  const document = Buffer.concat([source.subarray(0, split), Buffer.from(declarations), source.subarray(split)])
  // The added declarations can take a long tag over the limit on attributes. It must fail here, not in a later step.
  if (element.contentStart - element.start + declarations.length > SHORTEST_OVERFULL_TAG)
    scanElement(document, 0, EMPTY_SCOPE)
  return document
}
