import type { Vocabulary } from '../../xml/repair/mend.ts'
import { isDcField } from '../dublin-core.ts'
import { correctNamespace, guessNamespace, NS } from '../namespaces.ts'

const ENVELOPE_NAMESPACE =
  /^https?:\/\/(?:www\.)?openarchives\.org\/OAI\/(?:2\.0\/?(?:static-repository)?|1\.[01]\/OAI_\w+)$/
const ENVELOPE_VALUES = new Set([
  'resumptionToken',
  'error',
  'request',
  'requestURL',
  'repositoryName',
  'adminEmail',
  'baseURL',
])

/** The empty namespace counts too, because many envelopes have none. */
export const isEnvelopeNamespace = (uri: string): boolean =>
  uri === NS.oai || uri === '' || ENVELOPE_NAMESPACE.test(uri)

export const VOCABULARY: Vocabulary = {
  guess: guessNamespace,
  correct: correctNamespace,
  holdsOnlyText({ uri, local }, parent) {
    if (!parent) return ENVELOPE_VALUES.has(local)
    const isPlain = (name: string) => name === NS.dc || isEnvelopeNamespace(name)
    // The wrapper or the namespace of Dublin Core may be wrong too.
    if (parent.local === 'dc' && (parent.uri === NS.oai_dc || isPlain(parent.uri)))
      return isDcField(local) ? isPlain(uri) : uri === NS.dc && local !== 'dc'
    if (!isEnvelopeNamespace(parent.uri)) return false
    if (parent.local === 'metadata') return uri === NS.dc && isDcField(local)
    return parent.local === 'set' ? local === 'setName' : parent.local === 'header' && local === 'identifier'
  },
}
