import type { SourceConfig, SourceInput } from '../config/source.ts'
import { typeOf } from '../config/source-types.ts'
import { counted } from '../oai/numbers.ts'
import type { SourceChanges } from '../operations/edit-source.ts'
import type { NewSource } from '../operations/sources.ts'
import type { SourceTrial } from '../operations/try-source.ts'
import { type Content, exactText, type Html, html } from './html.ts'
import { href, layout, type Site, tokenField } from './layout.ts'

/** More sets than this are not shown to tick. They can be typed. */
const MOST_SETS = 2000

/** What the form for a source holds. An empty field stands for the default. */
export interface FormValues {
  id: string
  url: string
  type: 'oai' | 'static'
  name: string
  every: string
  connections: string
  trust: string
  sets: string[]
  formats: string[]
  /** Undefined in the short form on the dashboard, which has no such box. */
  mirror: boolean | undefined
  resources: boolean | undefined
}

export interface SourceForm {
  /** The source that is edited. Undefined for a new one. */
  edited?: SourceConfig | undefined
  values: FormValues
  /** The sets and formats to tick. */
  offered: Pick<SourceTrial, 'sets' | 'formats' | 'hasAllSets'>
  trial?: SourceTrial | undefined
  /** Why the form was refused. */
  problem?: string | undefined
}

export function readValues(form: URLSearchParams): FormValues {
  const text = (name: string) => form.get(name)?.trim() ?? ''
  const box = (name: string) => (form.has('boxes') ? form.has(name) : undefined)
  return {
    id: text('id'),
    url: text('url'),
    type: form.get('type') === 'static' ? 'static' : 'oai',
    name: text('name'),
    every: text('every'),
    connections: text('connections'),
    trust: text('trust'),
    sets: [...new Set([...form.getAll('set'), ...text('otherSets').split(/[\s,]+/)])].filter(Boolean),
    formats: form.getAll('formats'),
    mirror: box('mirror'),
    resources: box('resources'),
  }
}

/** The URL comes from `config`, where it has no password. */
export const valuesOf = (written: SourceInput, config: SourceConfig): FormValues => ({
  id: config.id,
  url: config.url ?? '',
  type: typeOf(config).isProvider ? 'oai' : 'static',
  name: written.name ?? '',
  every: written.every ?? '',
  connections: String(written.connections ?? ''),
  trust: String(written.trust ?? ''),
  sets: config.sets,
  formats: written.formats ?? [],
  mirror: config.mirror,
  resources: config.resources !== undefined,
})

const keysOf = ({ url, name, every, connections, trust, sets, formats, mirror, resources }: FormValues) => ({
  url: url || null,
  name: name || null,
  every: every || null,
  connections: connections ? Number(connections) : null,
  trust: trust ? Number(trust) : null,
  set: sets.length > 1 ? sets.toSorted() : (sets[0] ?? null),
  formats: formats.length > 0 ? formats.toSorted() : null,
  mirror: mirror ?? null,
  resources: resources ?? null,
})

/** Only what the user has changed, so that all else keeps following the defaults. */
export function changesBetween(before: FormValues, after: FormValues): SourceChanges {
  const old: Record<string, unknown> = keysOf(before)
  return Object.fromEntries(
    Object.entries(keysOf(after)).filter(([key, value]) => JSON.stringify(value) !== JSON.stringify(old[key])),
  )
}

export function newSourceOf(
  values: FormValues,
  defaults: { mirror?: boolean | undefined; resources?: unknown },
): NewSource {
  const blank = {
    ...readValues(new URLSearchParams()),
    mirror: defaults.mirror ?? true,
    resources: Boolean(defaults.resources),
  }
  const stated = Object.entries(changesBetween(blank, values)).filter(([, value]) => value !== null)
  return { ...Object.fromEntries(stated), id: values.id || undefined, type: values.type }
}

const field = (label: string, name: string, value: string, attributes: Content = '', hint: Content = '') =>
  html`<label>${label} <input name="${name}" value="${exactText(value)}" ${attributes}>${hint && html`<small>${hint}</small>`}</label>`

const tick = (name: string, value: string, isChecked: boolean, label: Content) =>
  html`<label class="tick"><input type="checkbox" name="${name}" value="${value}"${isChecked && html` checked`}><span>${label}</span></label>`

export const urlField = (value = ''): Html =>
  field(
    'Base URL',
    'url',
    value,
    html`required inputmode="url" autocapitalize="off" spellcheck="false" placeholder="archive.example.org/oai"`,
  )

const idField = (value = ''): Html =>
  field('Id (optional)', 'id', value, html`pattern="[a-z0-9][a-z0-9._\\-]*" autocapitalize="off" placeholder="archive"`)

const typeField = (type: FormValues['type']) =>
  html`<label>Kind <select name="type"><option value="oai">OAI-PMH provider</option><option value="static"${type === 'static' && html` selected`}>Static Repository file</option></select></label>`

function formatChoices({ values, offered }: SourceForm): Content {
  const prefixes = [...new Set([...offered.formats.map(({ prefix }) => prefix), ...values.formats])]
  return (
    prefixes.length > 0 &&
    html`<fieldset><legend>Formats</legend><small>With none ticked, all are harvested.</small>
<div class="choices short">${prefixes.map((prefix) => tick('formats', prefix, values.formats.includes(prefix), prefix))}</div></fieldset>`
  )
}

function setChoices({ values, offered }: SourceForm): Content {
  const names = new Map(offered.sets.slice(0, MOST_SETS).map(({ spec, name }) => [spec, name]))
  const specs = [...new Set([...values.sets, ...names.keys()])]
  const isWhole = offered.hasAllSets && offered.sets.length <= MOST_SETS
  const choice = (spec: string) =>
    tick(
      'set',
      spec,
      values.sets.includes(spec),
      html`${(names.get(spec) ?? spec) !== spec && names.get(spec)} <code>${spec}</code>`,
    )
  if (specs.length === 0 && isWhole) return false
  return html`<fieldset><legend>Sets</legend><small>With none chosen, the whole source is harvested.</small>
${specs.length > 12 && html`<input type="search" data-filters="set-choices" aria-label="Find a set" placeholder="Find a set">`}
${specs.length > 0 && html`<div class="choices" id="set-choices">${specs.map(choice)}</div>`}
${!isWhole && field('Other sets', 'otherSets', '', '', 'setSpecs, with spaces between them')}</fieldset>`
}

function outcome({ trial, problem }: SourceForm, testPath: string): Content {
  if (problem) return html`<p class="notice failed" role="alert">${problem}</p>`
  if (!trial) return false
  const { answers, name, formats, sets, hasAllSets, warnings, suggestion } = trial
  return [
    answers &&
      html`<p class="notice complete" role="status"><b>${name}</b> answers. It has ${counted(formats.length, 'format')} and ${!hasAllSets && 'at least '}${counted(sets.length, 'set')}.</p>`,
    warnings.length > 0 &&
      html`<div class="notice partial" role="alert">${warnings.map((warning) => html`<p>${warning}</p>`)}
${suggestion && html`<button form="source" formaction="${testPath}" name="suggestion" value="${suggestion}">Use that URL</button>`}</div>`,
  ]
}

/** The form that adds or changes a source. "Test" shows it again with what the source answers. */
export function sourceFormPage(site: Site, form: SourceForm): Html {
  const { edited, values } = form
  const at = edited ? `/sources/${edited.id}` : '/sources'
  const title = edited ? `Edit ${edited.id}` : 'Add a source'
  const testPath = href(site, edited ? `${at}/test` : '/test-source')
  const body = html`<div class="medium"><p class="crumbs"><a href="${href(site, '/')}">Sources</a> / ${edited ? html`<a href="${href(site, at)}">${edited.id}</a> / Edit` : 'Add'}</p>
<h1>${title}</h1>
<form id="source" class="card stacked" method="post" action="${href(site, edited ? `${at}/edit` : at)}">
${tokenField(site)}<input type="hidden" name="boxes" value="shown">
${!edited?.path && html`<div class="inline"><div class="wide">${urlField(values.url)}</div>${!edited && typeField(values.type)}<button formaction="${testPath}">Test</button></div>`}
${outcome(form, testPath)}
${edited?.url && html`<small>A source that moves to another URL keeps its records and their datestamps.</small>`}
${formatChoices(form)}${setChoices(form)}
<div class="pairs">
${!edited && idField(values.id)}
${field('Name (optional)', 'name', values.name, '', 'By default, the name that the source gives')}
${field('Harvest every', 'every', values.every, '', html`Such as <code>12h</code>, <code>0 3 * * *</code> (cron) or <code>manual</code>`)}
${field('Connections', 'connections', values.connections, html`type="number" min="1" max="32"`, 'Requests that may be open at once')}
${field('Trust', 'trust', values.trust, html`type="number" step="any"`, 'The higher wins a collision')}
</div>
${tick('mirror', 'on', values.mirror ?? true, 'Store its records, and not only their identifiers')}
${tick('resources', 'on', values.resources ?? false, 'Copy the files that its records point at')}
<div class="actions"><button class="primary">${edited ? 'Save' : 'Add and harvest'}</button><a class="button" href="${href(site, edited ? at : '/')}">Cancel</a></div>
</form></div>`
  return layout(site, { title, section: 'sources', body })
}
