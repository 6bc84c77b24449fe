import { CHANGE_KINDS, type RunChanges } from '../../ingest/history.ts'
import { toDatestamp } from '../../oai/dates.ts'
import { number } from '../../oai/numbers.ts'
import { type Html, html } from '../html.ts'
import { actionButton, href, layout, type Site } from '../layout.ts'
import { sourceCrumbs, table, time } from '../parts.ts'
import { runLink } from './links.ts'
import { CHANGE_LABELS } from './run.ts'

/** Asks for confirmation, and shows the runs that would be taken back: `first` and all later ones. */
export function undoPage(site: Site, source: string, first: number, kept: RunChanges[]): Html {
  const row = (changes: RunChanges) => [
    runLink(site, source, changes.run, `Run ${changes.run}${changes.undoes ? ' (an undo)' : ''}`),
    time(toDatestamp(changes.at)),
    ...CHANGE_KINDS.map((kind) => number(changes[kind])),
  ]
  const columns = ['Run', 'When', ...CHANGE_KINDS.map((kind) => `${CHANGE_LABELS[kind]}#`)]
  const body = html`${sourceCrumbs(site, source, 'Undo')}
<h1>Put the source back as it was before run ${first}?</h1>
<p class="lead">These changes are taken back. Those who harvest the relay get the result as ordinary changes and deletions. The source is paused; when you resume it, it reads that period again.</p>
${table(columns, kept.filter(({ run }) => run >= first).map(row))}
<div class="actions">${actionButton(site, `/sources/${source}/undo?run=${first}`, 'Undo and pause', 'danger')}<a class="button" href="${href(site, `/sources/${source}`)}">Cancel</a></div>`
  return layout(site, { title: `Undo run ${first} of ${source}`, section: 'sources', body })
}
