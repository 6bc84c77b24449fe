import type { Element } from '../../xml/element.ts'
import { type Statement, statement } from '../statements.ts'
import { applyRows, type Reader, row, type Value } from './mapping.ts'
import { isDublinCoreField, readQualifiedField } from './qualified.ts'

const link: Value = (property) =>
  property.attribute('resource') ??
  property.firstChild?.attribute('about') ??
  (property.firstChild?.child('prefLabel') ?? property).text

/** EDM's own properties of the object, under the Dublin Core element that each refines. */
const OF_OBJECT = [
  row('type', 'type hasType', link),
  row('date', 'year'),
  row('coverage', 'currentLocation', link),
  row('identifier', 'sameAs pid', link),
  row('source', 'isDerivativeOf', link),
  row(
    'relation',
    'isRelatedTo isSimilarTo isSuccessorOf isNextInSequence isRepresentationOf incorporates realizes',
    link,
  ),
]

const OF_AGGREGATION = [
  row('identifier', 'isShownAt isShownBy', link),
  row('relation', 'hasView', link),
  row('source', 'dataProvider', link),
  row('rights', 'rights', link),
]

const labelsOf = (entity: Element) => ['prefLabel', 'name', 'label'].flatMap((name) => entity.children(name))

/** The Europeana Data Model. Its Dublin Core is on the object or its proxies; that of a web resource is about a file. */
export const readEdm: Reader = (root) => {
  const all = root.descendants()
  const named = (...names: string[]) => all.filter(({ local }) => names.includes(local))
  const objects = named('ProvidedCHO', 'Proxy')
  if (objects.length === 0) throw new Error('it holds no EDM record')
  const described = named('Agent', 'Place', 'TimeSpan', 'Concept', 'Organization', 'Description')
  const entities = new Map(described.map((it) => [it.attribute('about'), labelsOf(it)]))
  /** A link to an agent, place, period or concept in the record is replaced by its label. A name needs only one. */
  const withLabels = (found: Statement): Statement[] => {
    if (found.term === 'identifier' || found.term === 'rights') return [found]
    const isName = ['creator', 'contributor', 'publisher', 'source'].includes(found.term)
    const labels = entities.get(found.text)?.slice(0, isName ? 1 : undefined) ?? []
    return labels.length > 0 ? labels.flatMap((it) => statement(found.term, it.text, it.attribute('lang'))) : [found]
  }
  return [
    ...objects.flatMap((object) => [
      ...object.children().flatMap((field) => (isDublinCoreField(field) ? readQualifiedField(field, object) : [])),
      ...applyRows(OF_OBJECT, object),
      ...statement(
        'identifier',
        /^[a-z]+:.*/.exec(object.local === 'Proxy' ? '' : (object.attribute('about') ?? ''))?.[0],
      ),
    ]),
    ...named('Aggregation').flatMap((aggregation) => applyRows(OF_AGGREGATION, aggregation)),
  ].flatMap(withLabels)
}
