import type { Answer, Content as AnswerContent } from '../oai/front/answer.ts'
import type { OaiRecord } from '../oai/model.ts'
import { number } from '../oai/numbers.ts'
import { toJson } from '../views/json.ts'
import { type Content, type Html, html } from './html.ts'
import { layout, NOT_FOR_CRAWLERS, type Query, type Site, withQuery } from './layout.ts'
import { copyableUrl, fields, pager, table } from './parts.ts'
import { dublinCoreRows, provenanceChain, xmlSource } from './record-parts.ts'

type Ask = (query: Query) => string

const listLinks = (ask: Ask, query: Query) =>
  html`<a href="${ask({ verb: 'ListRecords', ...query })}">Records</a> · <a href="${ask({ verb: 'ListIdentifiers', ...query })}">Identifiers</a>`

function recordCard(ask: Ask, record: OaiRecord, metadataPrefix: string): Html {
  const { identifier, datestamp, sets, deleted, metadata, about, dublinCore, provenance } = toJson(
    record,
    metadataPrefix,
  )
  return html`<article class="card"><h2>${dublinCore?.title?.[0] ?? identifier}${deleted && html` <span class="badge failed">Deleted</span>`}</h2>
${fields([
  [
    'Identifier',
    html`<a href="${ask({ verb: 'GetRecord', identifier, metadataPrefix })}"><code>${identifier}</code></a> · <a href="${ask({ verb: 'ListMetadataFormats', identifier })}">formats</a>`,
  ],
  ['Datestamp', datestamp],
  [
    'Sets',
    sets.length > 0
      ? sets.map((set) => html`<a class="tag" href="${ask({ verb: 'ListRecords', metadataPrefix, set })}">${set}</a> `)
      : 'none',
  ],
  ...dublinCoreRows(dublinCore),
])}
${provenance.length > 0 && html`<details class="plain"><summary>Provenance</summary>${provenanceChain(provenance)}</details>`}
${metadata && xmlSource('Metadata as XML', metadata, !dublinCore)}${about.map((xml) => xmlSource('About', xml))}</article>`
}

function show(content: AnswerContent, ask: Ask, metadataPrefix: string): Content {
  switch (content.kind) {
    case 'errors':
      return content.errors.map(
        ({ code, message }) => html`<p class="notice partial"><code>${code}</code> ${message}</p>`,
      )
    case 'Identify': {
      const { repositoryName, adminEmails, earliestDatestamp, deletedRecord, granularity, descriptions } =
        content.identity
      const info = {
        Name: repositoryName,
        Contact: adminEmails.join(', '),
        'Earliest datestamp': earliestDatestamp,
        'Keeps deletions': deletedRecord,
        Granularity: granularity,
      }
      return html`<div class="card">${fields(Object.entries(info))}${descriptions.map((xml) => xmlSource('Description', xml.toString()))}</div>`
    }
    case 'ListMetadataFormats':
      return table(
        ['Prefix', 'Namespace', 'Lists'],
        content.formats.map(({ prefix, namespace }) => [
          prefix,
          html`<code>${namespace}</code>`,
          listLinks(ask, { metadataPrefix: prefix }),
        ]),
      )
    case 'ListSets':
      return table(
        ['Name', 'setSpec', 'Lists'],
        content.items.map(({ name, spec }) => [
          name,
          html`<code>${spec}</code>`,
          listLinks(ask, { metadataPrefix: 'oai_dc', set: spec }),
        ]),
      )
    case 'ListIdentifiers':
      return table(
        ['Identifier', 'Datestamp', 'Sets'],
        content.items.map(({ identifier, datestamp, sets, deleted }) => [
          html`<a href="${ask({ verb: 'GetRecord', identifier, metadataPrefix })}"><code>${identifier}</code></a>${deleted && html` <span class="badge failed">Deleted</span>`}`,
          datestamp,
          sets.join(', '),
        ]),
      )
    default:
      return content.items.map((record) => recordCard(ask, record, metadataPrefix))
  }
}

/** An OAI-PMH reply for a person. `path` is the base URL's, on this site. */
export function oaiPage(site: Site, path: string, { request, content, paging, prefix, responseDate }: Answer): Html {
  const ask: Ask = (query) => withQuery(site.root + path, query)
  const verbs: Query[] = [
    ...['Identify', 'ListMetadataFormats', 'ListSets'].map((verb) => ({ verb })),
    ...['ListIdentifiers', 'ListRecords'].map((verb) => ({ verb, metadataPrefix: prefix || 'oai_dc' })),
  ]
  const count = 'items' in content ? content.items.length : 0
  const position =
    paging &&
    `${number(paging.position + 1)} to ${number(paging.position + count)}${paging.size ? ` of ${number(paging.size)}` : ''}`
  const next = pager(false, paging?.token && ask({ verb: request?.verb, resumptionToken: paging.token }), position)
  const title = request?.verb ?? 'OAI-PMH base URL'
  const body = html`<h1>${title}</h1>
<div class="card">${copyableUrl('Base URL', site.baseUrl + path)}<p class="muted">Harvesters get XML at this address. Answered at ${responseDate}.</p></div>
<nav class="actions" aria-label="Verbs">${verbs.map((query) => html`<a class="button" href="${ask(query)}"${query.verb === request?.verb && html` aria-current="page"`}>${query.verb}</a>`)}</nav>
${next}${show(content, ask, prefix || 'oai_dc')}${next}`
  return layout(site, { title, head: NOT_FOR_CRAWLERS, body })
}
