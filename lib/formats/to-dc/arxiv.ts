import type { Element } from '../../xml/element.ts'
import { readCalendarDate } from '../dates.ts'
import { withScheme } from '../identifier-schemes.ts'
import { joined } from '../statements.ts'
import { applyRows, labelled, type Reader, row, textAt } from './mapping.ts'

const words = ({ text }: Element) => text.trim().split(/\s+/)

/** arXivRaw and arXivOld give one line: "A. One (Affiliation), B. Two and C. Three". */
function authorsIn(list: Element): string[] {
  if (list.firstChild) {
    const parts = ['keyname', 'forenames', 'suffix']
    return list.children('author').map((author) =>
      joined(
        parts.map((part) => textAt(author, part)),
        ', ',
      ),
    )
  }
  const withoutAffiliations = list.text.replace(/\((?:[^()]|\([^()]*\))*\)/g, '').replace(/\s+/g, ' ')
  return withoutAffiliations.split(/,(?! ?(?:Jr|Sr|II|III)\b)(?: and )?| and /)
}

/** Follows the oai_dc that arXiv itself offers beside these formats. */
const ROWS = [
  row('title', 'title'),
  row('creator', 'authors', authorsIn),
  row('subject', 'categories', words),
  row('subject', 'msc-class acm-class'),
  row('abstract', 'abstract'),
  row('description', 'comments', labelled('Comment')),
  row('issued', 'created'),
  row('issued', 'version[version=v1]/date date', ({ text }) => readCalendarDate(text)?.iso),
  row('otherDate', 'updated'),
  row('otherDate', 'version[version!=v1]/date', ({ text }) => readCalendarDate(text)?.iso),
  row('type', '.', () => 'Text'),
  row('identifier', 'id', ({ text }) => text.trim() && `https://arxiv.org/abs/${text.trim()}`),
  row('identifier', 'doi', (list) => words(list).map((doi) => withScheme('doi', doi.replace(/[,;]$/, '')))),
  row('identifier', 'report-no'),
  row('citation', 'journal-ref'),
  row('rights', 'license'),
  row('reportNumber', 'report-no'),
]

export const readArxiv: Reader = (root, only) => applyRows(ROWS, root, only)
