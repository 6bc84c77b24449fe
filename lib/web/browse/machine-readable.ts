import { NS } from '../../oai/namespaces.ts'
import { type Content, html, jsonLd } from '../html.ts'
import type { Site } from '../layout.ts'
import { languageAttribute } from '../record-parts.ts'
import { recordPath } from './lists.ts'
import type { ShownRecord } from './shown-record.ts'
import { NO_INDEX } from './visibility.ts'

const metaTag = (name: string, content: string | undefined, language?: string) =>
  content && html`<meta name="${name}" content="${content}"${languageAttribute(language)}>\n`

/** Google Scholar only follows a link to a PDF in the directory of the page, so only a copy will do. */
function pdfUrl({ baseUrl }: Site, { source, copies }: ShownRecord): string | undefined {
  const pdf = copies.find(({ mimeType, isOwn }) => isOwn && mimeType === 'application/pdf')
  return pdf && `${baseUrl}/browse/${source.id}/${pdf.sha256}.pdf`
}

/** The Highwire Press tags that Google Scholar and reference managers read. */
function citationTags(site: Site, record: ShownRecord): Content {
  const { citation, dublinCore } = record
  const { published } = citation
  const tags = {
    title: citation.title,
    author: citation.authors,
    // Scholar takes a full date or a year.
    publication_date: published?.day ? published.iso.replaceAll('-', '/') : published?.year.toString(),
    journal_title: citation.journal,
    conference_title: citation.conference,
    inbook_title: citation.book,
    volume: citation.volume,
    issue: citation.issue,
    firstpage: citation.firstPage,
    lastpage: citation.lastPage,
    issn: citation.issn,
    isbn: citation.isbn,
    publisher: citation.publisher,
    dissertation_institution: citation.thesisInstitution,
    technical_report_institution: citation.reportInstitution,
    technical_report_number: citation.reportNumber,
    language: dublinCore.language?.[0],
    keywords: dublinCore.subject?.join('; '),
    doi: citation.doi,
    arxiv_id: citation.arxivId,
    pdf_url: pdfUrl(site, record),
  }
  return Object.entries(tags).map(([name, contents]) => [contents].flat().map((it) => metaTag(`citation_${name}`, it)))
}

function schemaOrg({ baseUrl }: Site, url: string, { identifier, citation, dublinCore, copies }: ShownRecord): Content {
  const named = (names: string[] | undefined) => names?.map((name) => ({ name }))
  const host = citation.journal ?? citation.conference ?? citation.book
  return jsonLd({
    '@context': 'https://schema.org',
    '@type': 'CreativeWork',
    '@id': url,
    url,
    name: citation.title,
    identifier: [identifier, ...(dublinCore.identifier ?? [])],
    author: named(citation.authors),
    contributor: named(dublinCore.contributor),
    publisher: named(dublinCore.publisher),
    description: dublinCore.description?.[0],
    datePublished: citation.published?.iso,
    isPartOf: host && { '@type': citation.journal ? 'Periodical' : 'CreativeWork', name: host },
    keywords: dublinCore.subject,
    inLanguage: dublinCore.language?.[0],
    encoding: copies
      .filter(({ isOwn }) => isOwn)
      .map(({ sha256, mimeType, size }) => ({
        '@type': 'MediaObject',
        contentUrl: `${baseUrl}/resources/${sha256}`,
        encodingFormat: mimeType,
        contentSize: `${size} B`,
      })),
  })
}

/** What search engines and reference managers read: Dublin Core and Highwire meta tags, and schema.org. */
export function machineReadable(site: Site, record: ShownRecord): Content {
  const url = site.baseUrl + recordPath(record.source.id, record.identifier)
  return [
    !record.isPublic && NO_INDEX,
    html`<link rel="canonical" href="${url}">\n<link rel="schema.DC" href="${NS.dc}">\n`,
    [...record.elements].map(([field, values]) =>
      values.map(({ text, language }) => metaTag(`DC.${field}`, text, language)),
    ),
    citationTags(site, record),
    schemaOrg(site, url, record),
  ]
}
