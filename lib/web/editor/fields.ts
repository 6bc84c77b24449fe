import type { ValidationRule } from '../../config/hub.ts'
import { DC_FIELDS, type DcField } from '../../oai/dublin-core.ts'
import type { DcValue } from '../../sources/archive.ts'
import type { Violation } from '../../validation/rules.ts'
import { type Content, exactText, type Html, html } from '../html.ts'
import { capitalized } from '../parts.ts'

const HINTS: Record<DcField, string> = {
  title: 'The name of the item.',
  creator: 'Who made it, as "Family name, Given name".',
  subject: 'One topic or keyword in each box.',
  description: 'A summary, or anything else that is worth knowing.',
  publisher: 'Who made it available.',
  contributor: 'Who else worked on it.',
  date: 'As 1905, 1905-03 or 1905-03-21.',
  type: 'Such as Text, Image, Sound or PhysicalObject.',
  format: 'The file type, material or size.',
  identifier: 'A web address, DOI, ISBN or shelf mark.',
  source: 'The item that this one was made from.',
  language: 'The language of the item itself, such as en or de.',
  relation: 'A related item, such as the series that it is part of.',
  coverage: 'The place or period that it is about.',
  rights: 'Who may use it and how, such as the address of a licence.',
}

/** The others are folded away until they have a value or a rule. */
const COMMON: ReadonlySet<DcField> = new Set(['title', 'creator', 'subject', 'description', 'date', 'type', 'rights'])

export interface FieldState {
  values: DcValue[]
  rules: ValidationRule[]
  failures: Violation[]
}

function valueRow(field: DcField, isInvalid: boolean, { value = '', lang }: Partial<DcValue> = {}): Html {
  const label = capitalized(field)
  const shared = html`name="${field}" aria-label="${label}" aria-describedby="${field}-help" placeholder=" " dir="auto"${isInvalid && html` aria-invalid="true"`}`
  // A one-line box would drop the line breaks of a value.
  const box =
    field === 'description' || value.includes('\n')
      ? html`<textarea ${shared} rows="4">${exactText(value)}</textarea>`
      : html`<input ${shared} value="${exactText(value)}">`
  return html`<div class="value">${box}<input name="${field}-lang" value="${lang}" aria-label="Language code for ${field}" placeholder="language" list="languages" autocapitalize="none" autocomplete="off"></div>`
}

const isRequired = (field: DcField, { rules }: FieldState) => rules.some((rule) => rule.require?.includes(field))

function fieldGroup(field: DcField, state: FieldState): Html {
  const values = state.values.filter((it) => it.field === field)
  const failures = state.failures.filter((it) => it.field === field)
  const rows = (values.length > 0 ? values : [{}]).map((value) => valueRow(field, failures.length > 0, value))
  return html`<fieldset id="${field}"><legend>${capitalized(field)}${isRequired(field, state) && html` <span class="badge partial">Required</span>`}</legend>
<div id="${field}-help"><small>${HINTS[field]}</small>${failures.map(({ message }) => html`<p class="failure sentence">${message}</p>`)}</div>
${rows}${values.length > 0 && html`<noscript>${valueRow(field, false)}</noscript>`}
<button type="button" class="small" aria-label="Add another ${field}" data-add hidden>Add another</button></fieldset>`
}

const LANGUAGES = ['en', 'ar', 'de', 'es', 'fr', 'hi', 'it', 'ja', 'la', 'nl', 'pl', 'pt', 'ru', 'zh']

export function dublinCoreInputs(state: FieldState): Content {
  const isShown = (field: DcField) =>
    COMMON.has(field) ||
    isRequired(field, state) ||
    [...state.values, ...state.failures].some((it) => it.field === field)
  const folded = DC_FIELDS.filter((field) => !isShown(field))
  const names = new Intl.DisplayNames('en', { type: 'language' })
  return html`<p class="muted">The small box after a value is for its language, such as en or de. It may stay empty.</p>
${DC_FIELDS.filter(isShown).map((field) => fieldGroup(field, state))}
${folded.length > 0 && html`<details class="plain"><summary>More fields: ${folded.join(', ')}</summary>${folded.map((field) => fieldGroup(field, state))}</details>`}
<datalist id="languages">${LANGUAGES.map((code) => html`<option value="${code}">${names.of(code)}</option>`)}</datalist>`
}

const MOST_OFFERED_SETS = 100

export function setFields(chosen: string[], offered: string[], folderSet: string | undefined): Html {
  const names = [
    ...new Set([...chosen, ...offered.filter((it) => it !== folderSet).slice(0, MOST_OFFERED_SETS)]),
  ].sort()
  const choice = (name: string) =>
    html`<label class="choice"><input type="checkbox" name="set" value="${exactText(name)}"${chosen.includes(name) && html` checked`}> ${name}</label>`
  return html`<fieldset><legend>Sets</legend>
<small>A set is a collection that others can harvest on its own.${folderSet && ` This record is in "${folderSet}" because of its folder.`}</small>
<div class="set-choices">${names.map(choice)}</div>
<div class="value"><input name="set" aria-label="New set" placeholder="Name of a new set"></div>
<button type="button" class="small" data-add hidden>Add another set</button></fieldset>`
}
