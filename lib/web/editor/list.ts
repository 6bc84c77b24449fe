import type { Editor, ListedRecord } from '../../editor/editor.ts'
import { TRASH_FOLDER } from '../../editor/folder-writer.ts'
import { toDatestamp } from '../../oai/dates.ts'
import { counted } from '../../oai/numbers.ts'
import { setNameOf } from '../../sources/archive.ts'
import { type Content, type Html, html } from '../html.ts'
import { layout, type Site } from '../layout.ts'
import { copyableUrl, paginate, sourceCrumbs, table, time } from '../parts.ts'
import { archiveName, editorHref } from './parts.ts'

const RECORDS_PER_PAGE = 50

export function listPage(site: Site, editor: Editor, records: ListedRecord[], query: URLSearchParams): Html {
  const { id } = editor.config
  const [words, deleted] = [query.get('q') ?? '', query.get('deleted')]
  const to = (path: string, query?: Record<string, string | number | undefined>) =>
    editorHref(site, editor, path, query)
  const { shown, links } = paginate(records, Number(query.get('page')), RECORDS_PER_PAGE, (page) =>
    to('', { q: words, page }),
  )
  const row = ({ name, title, sets, attachments, changedAt, problem }: ListedRecord): Content[] => [
    html`<a class="name" href="${to('/record', { name })}">${title || name}</a><small>${name}</small>
${problem && html`<span class="badge failed">Unusable</span> <small>${problem}</small>`}`,
    sets.map((spec) => html`<span class="tag">${setNameOf(spec)}</span>`),
    attachments,
    time(toDatestamp(Math.floor(changedAt / 1000))),
  ]
  const none = words
    ? 'No name or title has these words.'
    : 'There are no records yet. Add one, or import a spreadsheet.'
  const body = html`${sourceCrumbs(site, id, 'Editor')}
<div class="heading"><h1>${archiveName(editor)}</h1>
<div class="actions"><a class="button primary" href="${to('/record')}">Add a record</a><a class="button" href="${to('/import')}">Import a spreadsheet</a></div></div>
${deleted && html`<p class="notice complete" role="status">The record was deleted. Its files are in the folder <code>${TRASH_FOLDER}</code>.</p>`}
${
  (words || records.length > 0) &&
  html`<form class="inline filter" role="search"><label class="wide">Find by name or title <input type="search" name="q" value="${words}"></label><button>Find</button></form>
<p class="muted">${counted(records.length, 'record')}</p>`
}
${records.length > 0 ? table(['Record', 'Sets', 'Files#', 'Changed'], shown.map(row)) : html`<p class="card empty">${none}</p>`}
${links}
<section class="card">${copyableUrl('For harvesters', `${site.baseUrl}/oai`)}</section>`
  return layout(site, { title: `Edit ${archiveName(editor)}`, section: 'sources', body })
}
