import { dublinCoreOf } from '../../formats/describe.ts'
import { counted } from '../../oai/numbers.ts'
import { type FormatHistory, historyOf, type Version } from '../../operations/history.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import type { Store } from '../../store/model.ts'
import { recordPath } from '../browse/lists.ts'
import { card, type RecordSection } from '../browse/record-sections.ts'
import { differing } from '../differing.ts'
import { type Content, type Html, html } from '../html.ts'
import { layout, NOT_FOR_CRAWLERS, type Site } from '../layout.ts'
import { sourceCrumbs } from '../parts.ts'
import { readableDate, xmlSource } from '../record-parts.ts'
import { changedFields, type FieldChange } from './fields.ts'
import { HISTORY_ASSETS, runLink, versionsHref } from './links.ts'

const MOST_FIELDS = 100
const MOST_VALUES = 50
const LONGEST_VALUE = 5000
const LABELS = { before: { paired: 'Before', alone: 'Removed' }, after: { paired: 'After', alone: 'Added' } }

export const titleOf = (version: Version | undefined): string | undefined =>
  version?.metadata && dublinCoreOf(version.metadata)?.title?.[0]

const shortened = (text: string) => (text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text)

function values(side: 'before' | 'after', texts: string[], others: string[]): Content {
  const [other] = texts.length === 1 && others.length === 1 ? others : []
  const marked = (text: string) => differing(shortened(text) || '(empty)', shortened(other ?? ''))
  const shown = texts.slice(0, MOST_VALUES).map((text) => html`<div dir="auto">${marked(text)}</div>`)
  const more =
    texts.length > MOST_VALUES && html`<small>and ${counted(texts.length - MOST_VALUES, 'more value')}</small>`
  return (
    texts.length > 0 &&
    html`<dt>${LABELS[side][others.length > 0 ? 'paired' : 'alone']}</dt><dd class="${side}">${shown}${more}</dd>`
  )
}

const fieldChange = ({ field, removed, added }: FieldChange): Html =>
  html`<li><code>${shortened(field)}</code><dl class="change">${values('before', removed, added)}${values('after', added, removed)}</dl></li>`

function differences(version: Version, earlier: Version | undefined): Content {
  if (version.isDamaged) return html`<p class="muted">The stored copy of this version is damaged.</p>`
  if (version.isHidden) return html`<p class="muted">Only the administrator can read this version.</p>`
  if (!version.metadata || !earlier?.metadata) return undefined
  const changes = changedFields(earlier, version)
  if (changes.length === 0) return html`<p class="muted">Only the order of the fields or the markup has changed.</p>`
  return html`<ul class="field-changes">${changes.slice(0, MOST_FIELDS).map(fieldChange)}</ul>
${changes.length > MOST_FIELDS && html`<p class="muted">and ${counted(changes.length - MOST_FIELDS, 'more field')}</p>`}`
}

function eventOf(version: Version, earlier: Version | undefined): string {
  if (version.deleted) return 'Deleted'
  if (!earlier) return 'Stored'
  return earlier.deleted ? 'Added again' : 'Changed'
}

function timeline(site: Site, source: string, { prefix, versions }: FormatHistory, showsXml: boolean): Html {
  const item = (version: Version, index: number) => {
    const { datestamp, run, metadata } = version
    const earlier = versions[index + 1]
    return html`<li><p><b>${eventOf(version, earlier)}</b> ${readableDate(datestamp, true)}${run !== undefined && html`, in ${runLink(site, source, run)}`} <span class="tag">${prefix}</span></p>
${differences(version, earlier)}${showsXml && metadata && xmlSource('This version as XML', metadata.toString())}</li>`
  }
  return html`<ol class="versions">${versions.map(item)}</ol>`
}

const readHistory = (store: Store, site: Site, source: RegisteredSource, identifier: string) =>
  store.read((snapshot) => historyOf(snapshot, { source, identifier, isAdmin: Boolean(site.formToken) }))

/** For a record's page: what has changed, in the first format that has earlier versions. */
export const changes: RecordSection = async ({ deps, site, record: { source, identifier } }) => {
  const formats = await readHistory(deps.store, site, source, identifier)
  const changed = formats.find(({ versions }) => versions.length > 1)
  return card(
    'History',
    changed &&
      html`<div data-nosnippet>${timeline(site, source.id, changed, false)}</div>
<p><a rel="nofollow" href="${versionsHref(site, source.id, identifier)}">All versions, in every format</a></p>`,
  )
}

/** Every kept version of a record, even of one that is deleted. Undefined if the source has no such record. */
export async function versionsPage(
  store: Store,
  site: Site,
  registered: RegisteredSource,
  identifier: string,
): Promise<Html | undefined> {
  const source = registered.id
  const formats = await readHistory(store, site, registered, identifier)
  if (formats.length === 0) return undefined
  const all = formats.flatMap(({ versions }) => versions)
  const title = titleOf(all.find(({ metadata }) => metadata)) ?? identifier
  const isLive = formats.some(({ versions }) => !versions[0]?.deleted)
  const state = isLive
    ? html`<a href="${site.root + recordPath(source, identifier)}">Show the current record.</a>`
    : 'It is deleted.'
  const body = html`${sourceCrumbs(site, source, 'History')}
<h1 dir="auto">${title}</h1>
<p class="lead">The kept versions of <code>${identifier}</code>, newest first. ${state}</p>
${formats.map((format) => html`<section class="card">${timeline(site, source, format, true)}</section>`)}`
  return layout(site, {
    title: `History of ${title}`,
    section: 'sources',
    assets: HISTORY_ASSETS,
    head: NOT_FOR_CRAWLERS,
    body,
  })
}
