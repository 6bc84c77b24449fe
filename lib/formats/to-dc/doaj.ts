import { inScheme, row, tableReader } from './mapping.ts'

/** The article format of the Directory of Open Access Journals. */
export const readDoaj = tableReader('DOAJ', 'doajArticle', [
  row('title', 'title'),
  row('creator', 'authors/author/name'),
  row('subject', 'keywords/keyword'),
  row('abstract', 'abstract'),
  row('publisher', 'publisher'),
  row('issued', 'publicationDate'),
  row('type', 'documentType'),
  row('identifier', 'doi', inScheme('doi')),
  row('identifier', 'fullTextUrl'),
  row('language', 'language'),
  row('relation', 'issn eissn', inScheme('issn')),
  row('journal', 'journalTitle'),
  row('volume', 'volume'),
  row('issue', 'issue'),
  row('firstPage', 'startPage'),
  row('lastPage', 'endPage'),
  row('issn', 'issn eissn'),
])
