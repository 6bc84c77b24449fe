import { readCalendarDate } from '../formats/dates.ts'
import { resolverUrlOf } from '../formats/identifier-schemes.ts'
import type { Statement } from '../formats/statements.ts'
import { DC_FIELDS, type DcField, type DublinCore } from '../oai/dublin-core.ts'
import type { Hop } from '../oai/provenance.ts'
import { type Content, type Html, html, isWebUrl, linkOrText } from './html.ts'
import { capitalized } from './parts.ts'

type Value = Pick<Statement, 'text' | 'language'>

const LONGEST_SOURCE = 50_000
const MONTHS = 'January February March April May June July August September October November December'.split(' ')
const ISO_DATE = /^\d{4}-\d\d(?:-\d\d(?:[T ](\d\d:\d\d)(?::[\d.]+)?(Z|[+-]\d\d:\d\d)?)?)?$/

/** An ISO 8601 date or interval as "4 April 2010". A date in a cataloguer's own words stays as it is. */
export function readableDate(text: string, withTime = false): Html {
  const ends = text.split('/')
  if (ends.length === 2 && ends.every((end) => /^\d{4}$/.test(end) || ISO_DATE.test(end)))
    return html`${ends.map((end, index) => [index > 0 && ' – ', readableDate(end)])}`
  const parts = ISO_DATE.exec(text)
  const date = parts && readCalendarDate(text)
  if (!date?.month || !text.startsWith(date.iso) || (!date.day && text !== date.iso)) return html`${text}`
  const [, time, zone = ''] = parts ?? []
  const words = [date.day, MONTHS[date.month - 1], date.year].filter(Boolean).join(' ')
  return html`<time datetime="${text}">${words}${withTime && time && `, ${time} ${zone.replace('Z', 'UTC')}`.trimEnd()}</time>`
}

export const languageAttribute = (language: string | undefined): Content => language && html` lang="${language}"`

function shownValue(field: DcField, { text, language }: Value): Html {
  const isLinked = (field === 'identifier' || field === 'relation') && !isWebUrl(text)
  const content = field === 'date' ? readableDate(text) : linkOrText((isLinked && resolverUrlOf(text)) || text, text)
  return html`<div${languageAttribute(language)} dir="auto">${content}</div>`
}

/** A row for each element that has values. A single title is left out, since it is the heading. */
export function elementRows(valuesOf: (field: DcField) => readonly Value[] | undefined): [string, Content][] {
  return DC_FIELDS.flatMap((field): [string, Content][] => {
    const values = valuesOf(field) ?? []
    const label = capitalized(field)
    return values.length > (field === 'title' ? 1 : 0) ? [[label, values.map((it) => shownValue(field, it))]] : []
  })
}

export const dublinCoreRows = (values: DublinCore = {}): [string, Content][] =>
  elementRows((field) => values[field]?.map((text) => ({ text })))

export const provenanceChain = (hops: readonly Hop[]): Html =>
  html`<ol class="chain">${hops.map(
    ({ baseURL, identifier, datestamp, harvestDate, altered }) =>
      html`<li>${linkOrText(baseURL)}${altered && html` <span class="badge partial">Altered</span>`}<small>as <code>${identifier}</code> of ${readableDate(datestamp, true)}, harvested ${readableDate(harvestDate, true)}</small></li>`,
  )}</ol>`

export const xmlSource = (label: string, xml: string, isOpen = false): Html =>
  html`<details class="plain"${isOpen && html` open`}><summary>${label}</summary><pre>${xml.slice(0, LONGEST_SOURCE)}${xml.length > LONGEST_SOURCE && '…'}</pre></details>`
