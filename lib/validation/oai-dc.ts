import { isLanguageTag } from '../formats/language-tags.ts'
import { isDcField } from '../oai/dublin-core.ts'
import { isSchemaHint, NS } from '../oai/namespaces.ts'
import type { Element } from '../xml/element.ts'

export interface Fault {
  element: Element
  message: string
}

function* attributeFaults(element: Element, mayHaveLanguage: boolean): Generator<Fault> {
  const tag = `<${element.name.qualified}>`
  for (const { qualified, uri, local, value } of element.attributes) {
    if (isSchemaHint(uri, local)) continue
    if (qualified !== 'xml:lang' || !mayHaveLanguage) {
      yield { element, message: `${tag} may not have the attribute ${qualified}` }
    } else if (value !== '' && !isLanguageTag(value.trim())) {
      yield { element, message: `xml:lang="${value}" on ${tag} is not a language code` }
    }
  }
}

/** Where a record breaks the schema of oai_dc: any of the 15 elements, each with text alone and perhaps xml:lang. */
export function* oaiDcFaults(root: Element): Generator<Fault> {
  if (root.local !== 'dc' || root.uri !== NS.oai_dc) {
    yield { element: root, message: `the root must be <dc> in the namespace ${NS.oai_dc}` }
    return
  }
  yield* attributeFaults(root, false)
  if (/[^ \t\r\n]/.test(root.ownText))
    yield { element: root, message: 'there is text outside the Dublin Core elements' }
  for (let element = root.firstChild; element; element = element.next) {
    const tag = `<${element.name.qualified}>`
    if (!isDcField(element.local)) yield { element, message: `${tag} is not one of the 15 Dublin Core elements` }
    else if (element.uri !== NS.dc) yield { element, message: `${tag} is not in the namespace ${NS.dc}` }
    else if (element.firstChild) yield { element: element.firstChild, message: `${tag} may hold only text` }
    else yield* attributeFaults(element, true)
  }
}
