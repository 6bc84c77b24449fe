import { labelled, row, tableReader } from './mapping.ts'

/** RFC 1807, "A Format for Bibliographic Records". `entry` dates the record and not the work, so it is left out. */
export const readRfc1807 = tableReader('RFC 1807', 'rfc1807', [
  row('title', 'title'),
  row('creator', 'author corp-author'),
  row('contributor', 'funding monitoring'),
  row('subject', 'keyword cr-category'),
  row('abstract', 'abstract'),
  row('description', 'notes retrieval'),
  row('description', 'revision', labelled('Revision')),
  row('description', 'withdraw', labelled('Withdrawn')),
  row('description', 'contract', labelled('Contract')),
  row('description', 'grant', labelled('Grant')),
  row('institution', 'organization'),
  row('issued', 'date'),
  row('type', 'type'),
  row('format', 'pages', ({ text }) => text.trim().replace(/^\d+$/, '$& pages')),
  row('identifier', 'id'),
  row('identifier', 'handle', ({ text }) => text.trim().replace(/^(?:hdl:)?(?=[\w.]+\/)/, 'hdl:')),
  row('identifier', 'other_access', ({ text }) => text.trim().replace(/^url:\s*/i, '')),
  row('language', 'language'),
  row('relation', 'series'),
  row('coverage', 'period'),
  row('rights', 'copyright'),
])
