import type { Editor } from '../../editor/editor.ts'
import { EditorError } from '../../editor/errors.ts'
import { TRASH_FOLDER } from '../../editor/folder-writer.ts'
import { type ImportReport, MOST_IMPORTED_ROWS } from '../../editor/import.ts'
import { counted, number } from '../../oai/numbers.ts'
import { type Html, html } from '../html.ts'
import { type Site, tokenField } from '../layout.ts'
import { bullets, capitalized } from '../parts.ts'
import { editorHref, editorPage, fileField } from './parts.ts'

const SHOWN_PROBLEMS = 200

const sentences = (texts: string[]) => bullets(texts.map((text) => `${capitalized(text)}.`))

function result({ created, changed, unchanged, problems, notes }: ImportReport, listUrl: string): Html {
  const reasons = problems.slice(0, SHOWN_PROBLEMS).map(({ reason }) => reason)
  return html`<p class="notice complete" role="status"><b>${counted(created, 'record')} added, ${number(changed)} changed, ${number(unchanged)} unchanged.</b> <a href="${listUrl}">See the records</a></p>
${
  problems.length > 0 &&
  html`<div class="notice partial"><b>${counted(problems.length, 'row')} left out.</b>${problems.length > SHOWN_PROBLEMS && ` These are the first ${SHOWN_PROBLEMS}.`}${sentences(reasons)}</div>`
}
${notes.length > 0 && html`<div class="notice">${sentences(notes)}</div>`}`
}

export function importPage(site: Site, editor: Editor, outcome?: ImportReport | EditorError): Html {
  const notice =
    outcome instanceof EditorError
      ? html`<p class="notice failed" role="alert"><b>Nothing was imported.</b> ${outcome.message}.</p>`
      : outcome && result(outcome, editorHref(site, editor))
  const content = html`<h1>Import a spreadsheet</h1>${notice}
<form class="card stacked" method="post" enctype="multipart/form-data" action="${editorHref(site, editor, '/import')}">${tokenField(site)}
<p>Save the spreadsheet as CSV, with one row for each record and ${number(MOST_IMPORTED_ROWS)} rows at most. It needs a column <code>id</code>,
which gives each record its name. Name the other columns after the fields, such as <code>title</code>, <code>creator</code>,
<code>date</code> and <code>sets</code>. Put <code>||</code> between several values in one cell.</p>
${fileField(editor, 'CSV file', html`required accept=".csv,.tsv,.txt,text/csv"`)}
<label class="choice"><input type="checkbox" name="replace"> Replace records that already exist. Fields that the spreadsheet lacks are removed from them. The earlier files are kept in <code>${TRASH_FOLDER}</code>.</label>
<div><button class="primary">Import</button></div>
</form>`
  return editorPage(site, editor, 'Import', content)
}
