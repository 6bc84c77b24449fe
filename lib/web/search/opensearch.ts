import { XML_DECLARATION } from '../../oai/front/envelope.ts'
import { branch, leaf } from '../../xml/escape.ts'
import type { Site } from '../layout.ts'

const LONGEST_SHORT_NAME = 16

/** Tells browsers and portals how to search the relay. */
export function openSearchDescription({ name, baseUrl }: Site): string {
  const url = (type: string, path: string, more = {}) => leaf('Url', '', { type, template: baseUrl + path, ...more })
  const description = branch('OpenSearchDescription', { xmlns: 'http://a9.com/-/spec/opensearch/1.1/' }, [
    leaf('ShortName', [...name].slice(0, LONGEST_SHORT_NAME).join('').trim()),
    leaf('Description', `Search the records of ${name}`),
    leaf('InputEncoding', 'UTF-8'),
    leaf('Image', `${baseUrl}/assets/icon.svg`, { type: 'image/svg+xml' }),
    url('text/html', '/search?q={searchTerms}'),
    url('application/json', '/api/search?q={searchTerms}&limit={count?}&offset={startIndex?}', { indexOffset: 0 }),
    url('application/opensearchdescription+xml', '/opensearch.xml', { rel: 'self' }),
  ])
  return `${XML_DECLARATION}${description}\n`
}
