import type { RecordContent } from '../../editor/document.ts'
import type { Editor } from '../../editor/editor.ts'
import { EditorError } from '../../editor/errors.ts'
import { TRASH_FOLDER } from '../../editor/folder-writer.ts'
import type { StoredRecord } from '../../editor/stored-record.ts'
import { DC_FIELDS } from '../../oai/dublin-core.ts'
import { counted } from '../../oai/numbers.ts'
import { setNameOf } from '../../sources/archive.ts'
import { setsOf } from '../../sources/records/folder-index.ts'
import type { Violation } from '../../validation/rules.ts'
import { decodeLeniently } from '../../xml/decode.ts'
import { Findings, visible } from '../../xml/repair/findings.ts'
import { type Content, exactText, type Html, html } from '../html.ts'
import { type Site, tokenField } from '../layout.ts'
import { capitalized, table } from '../parts.ts'
import { dublinCoreInputs, setFields } from './fields.ts'
import { editorHref, editorPage, fileField } from './parts.ts'

const SHOWN_FILE_BYTES = 50_000
const NO_CONTENT: RecordContent = { values: [], sets: [] }

export interface RecordView {
  /** Absent for a new record. */
  stored: StoredRecord | undefined
  failures: Violation[]
  setNames: string[]
  isSaved?: boolean
  /** A form that was sent and not saved. */
  refused?: { error: EditorError; content: RecordContent; name: string | undefined; version: string }
}

const contentOf = (stored: StoredRecord | undefined) =>
  !stored || stored.document instanceof EditorError ? NO_CONTENT : stored.document.content

const titleOf = (stored: StoredRecord) =>
  contentOf(stored).values.find(({ field }) => field === 'title')?.value ?? stored.location.name

/** The fields in which the saved record differs from the form. */
function differences(saved: RecordContent, typed: RecordContent): Content {
  const textsOf = ({ values }: RecordContent, wanted: string) =>
    values.filter(({ field }) => field === wanted).map(({ value, lang }) => (lang ? `${value} [${lang}]` : value))
  const pairs = [
    ...DC_FIELDS.map((field) => ({
      label: capitalized(field),
      theirs: textsOf(saved, field),
      mine: textsOf(typed, field),
    })),
    { label: 'Sets', theirs: saved.sets.toSorted(), mine: typed.sets.toSorted() },
  ].filter(({ theirs, mine }) => JSON.stringify(theirs) !== JSON.stringify(mine))
  const cell = (texts: string[]) => (texts.length > 0 ? texts.map((text) => html`<div>${text}</div>`) : 'nothing')
  const rows = pairs.map(({ label, theirs, mine }) => [label, cell(theirs), cell(mine)])
  return rows.length > 0 && table(['Field', 'Now saved', 'In your form'], rows)
}

function refusalNotice({ refused, stored }: RecordView): Content {
  if (!refused) return undefined
  const isConflict = stored && refused.error.refusal === 'changed'
  return html`<div class="notice failed" role="alert"><b>Not saved.</b> ${refused.error.message}.
What you typed is still below, but files must be chosen again.${isConflict && ' If you save now, your form replaces the saved record.'}</div>
${isConflict && differences(contentOf(stored), refused.content)}`
}

function ruleNotice({ failures, isSaved }: RecordView): Content {
  if (failures.length === 0) return isSaved && html`<p class="notice complete" role="status">Saved.</p>`
  const isWithheld = failures.some(({ onFail }) => onFail === 'withhold')
  const item = ({ field, message }: Violation) =>
    html`<li class="sentence">${field ? html`<a href="#${field}">${message}</a>` : message}</li>`
  return html`<div class="notice partial" role="status"><b>${isSaved ? 'Saved, but this' : 'This'} record does not meet the archive's rules.</b>
${isWithheld && 'It is not published until it does.'}<ul>${failures.map(item)}</ul></div>`
}

function attachments(editor: Editor, stored: StoredRecord | undefined): Html {
  const { name = '', attachments: held = [] } = stored?.location ?? {}
  const item = (attachment: string) =>
    html`<li><a href="${editor.source.attachmentUrl(name, attachment)}">${attachment}</a>
<label class="choice"><input type="checkbox" name="detach" value="${exactText(attachment)}" aria-label="Remove ${attachment}"> Remove</label></li>`
  return html`<fieldset><legend>Attached files</legend>
<small>Anyone can download them. Harvesters get their addresses with the record.</small>
<ul class="bare attachments">${held.map(item)}</ul>${fileField(editor, 'Attach files', html`multiple`)}</fieldset>`
}

const nameField = (name: string | undefined) =>
  html`<fieldset><legend>Name</legend>
<small id="name-help">A short name or number, such as ms-104. It becomes the name of the file and part of the record's permanent identifier. If you leave it empty, it is made from the title.</small>
<div class="value"><input name="name" value="${name}" aria-label="Name" aria-describedby="name-help" autocapitalize="none" autocomplete="off"></div></fieldset>`

const keptParts = (kept: string[]) =>
  kept.length > 0 &&
  html`<details class="notice"><summary>The file has ${counted(kept.length, 'element')} that this form cannot change. Saving keeps ${kept.length === 1 ? 'it' : 'them'}.</summary><pre>${kept.join('\n')}</pre></details>`

function form(site: Site, editor: Editor, view: RecordView, kept: string[]): Html {
  const { stored, refused, failures, setNames } = view
  const { values, sets } = refused?.content ?? contentOf(stored)
  // Only a person who has been shown the other change may save over it.
  const version = refused && refused.error.refusal !== 'changed' ? refused.version : stored?.version
  const folderSet = stored && setsOf(stored.location).map(setNameOf)[0]
  return html`${keptParts(kept)}
<form class="card" method="post" enctype="multipart/form-data" action="${editorHref(site, editor, '/record', { name: stored?.location.name })}" data-record="${refused ? 'unsaved' : 'saved'}">
${tokenField(site)}<input type="hidden" name="version" value="${version}">
${dublinCoreInputs({ values, failures, rules: editor.config.validate })}
${setFields(sets, setNames, folderSet)}${attachments(editor, stored)}${!stored && nameField(refused?.name)}
<div class="actions save"><button class="primary">Save</button><a class="button" href="${editorHref(site, editor)}">Back to the list</a></div>
</form>`
}

function fileView({ bytes, location }: StoredRecord, { message }: EditorError): Html {
  const text = decodeLeniently(bytes, new Findings()).toString('utf8', 0, SHOWN_FILE_BYTES)
  return html`<p class="notice">${message}.</p>
<section class="card"><h2>${location.file}</h2><pre>${visible(text)}${bytes.length > SHOWN_FILE_BYTES && '…'}</pre></section>`
}

export function recordFormPage(site: Site, editor: Editor, view: RecordView): Html {
  const { stored, refused } = view
  const name = stored?.location.name
  const document = stored?.document
  const isReadOnly = stored && document instanceof EditorError
  const content = html`<div class="heading"><h1 dir="auto">${stored ? titleOf(stored) : 'New record'}</h1>
${name && html`<div class="actions"><a class="button" href="${editorHref(site, editor, '/record')}">Add a record</a><a class="button danger" href="${editorHref(site, editor, '/delete', { name })}">Delete…</a></div>`}</div>
${name && html`<p class="lead"><code>${editor.source.identifiers.of(name)}</code></p>`}
${refusalNotice(view) ?? ruleNotice(view)}
${isReadOnly && fileView(stored, document)}
${(!isReadOnly || refused) && form(site, editor, view, document instanceof EditorError ? [] : (document?.kept ?? []))}`
  return editorPage(site, editor, name ?? 'New record', content)
}

export function deletionPage(site: Site, editor: Editor, stored: StoredRecord): Html {
  const { name, attachments: held } = stored.location
  const content = html`<h1>Delete “${titleOf(stored)}”?</h1>
<p class="lead">Harvesters are told that the record is gone. Its file${held.length > 0 && ` and ${counted(held.length, 'attached file')}`} will move to the folder <code>${TRASH_FOLDER}</code>.</p>
<form class="actions" method="post" action="${editorHref(site, editor, '/delete', { name })}">${tokenField(site)}<input type="hidden" name="version" value="${stored.version}">
<button class="danger">Delete the record</button><a class="button" href="${editorHref(site, editor, '/record', { name })}">Keep it</a></form>`
  return editorPage(site, editor, name, content)
}
