import { number } from '../../oai/numbers.ts'
import { percentDecoded } from '../../oai/syntax.ts'
import { type Content, html, linkOrText } from '../html.ts'
import { href, type Site } from '../layout.ts'
import { fields } from '../parts.ts'
import { elementRows, provenanceChain } from '../record-parts.ts'
import type { BrowseDeps } from './lists.ts'
import type { ServiceFinder } from './service-finder.ts'
import type { ShownRecord } from './shown-record.ts'

export interface RecordContext {
  deps: BrowseDeps
  site: Site
  finder: ServiceFinder
  record: ShownRecord
}

/** A part of a record's page. One that has nothing to show returns `undefined` or `false`. */
export type RecordSection = (context: RecordContext) => Content | Promise<Content>

const LONGEST_FILE_NAME = 80

export const card = (title: string, content: Content): Content =>
  content && html`<section class="card"><h2>${title}</h2>${content}</section>`

const list = (items: Content[]) =>
  items.length > 0 && html`<ul class="bare">${items.map((it) => html`<li>${it}</li>`)}</ul>`

export const description: RecordSection = ({ record: { elements, identifier } }) =>
  html`<div class="card">${fields([...elementRows((field) => elements.get(field)), ['OAI identifier', html`<code>${identifier}</code>`]])}</div>`

const fileName = (url = '') =>
  percentDecoded(url.split(/[?#]/)[0]?.split('/').at(-1) ?? '').slice(0, LONGEST_FILE_NAME) || 'File'

export const copies: RecordSection = ({ site, record }) =>
  card(
    'Copies',
    list(
      record.copies.map(
        ({ url, sha256, mimeType, size, isOwn }) =>
          html`<a href="${site.baseUrl}/resources/${sha256}">${fileName(url)}</a><small>${mimeType}, ${number(size)} bytes${!isOwn && ', from a related link'}</small>`,
      ),
    ),
  )

export const formats: RecordSection = ({ site, record: { source, identifier, prefixes } }) =>
  card(
    'Formats',
    prefixes.map(
      (metadataPrefix) =>
        html`<a class="tag" rel="nofollow" href="${href(site, `/oai/${source.id}`, { verb: 'GetRecord', identifier, metadataPrefix })}">${metadataPrefix}</a> `,
    ),
  )

export const sets: RecordSection = ({ site, record }) =>
  card(
    'Sets',
    record.sets.length > 0 &&
      record.sets.map(
        ({ spec, name }) =>
          html`<a class="tag" href="${href(site, `/browse/${record.source.id}`, { set: spec })}">${name}</a> `,
      ),
  )

export const otherServices: RecordSection = async ({ finder, record: { identifier, source } }) =>
  card('Also at', list((await finder.holding(identifier, source)).map(({ name, url }) => linkOrText(url, name))))

export const provenance: RecordSection = ({ record }) => card('Provenance', provenanceChain(record.provenance))
