import { compareLines } from '../../operations/hub/compare.ts'
import type { Trial, TrialResult } from '../../operations/hub/try.ts'
import { type Content, type Html, html } from '../html.ts'
import { href, type Site } from '../layout.ts'
import { table } from '../parts.ts'
import { hubPage } from './page.ts'

const listing = (xml: string, other: string | undefined) =>
  html`<pre>${compareLines(xml, other).map(({ text, differs }) => html`${differs ? html`<mark>${text}</mark>` : text}\n`)}</pre>`

function result({ format, from, stylesheets, before, after, error, messages, verdicts }: TrialResult): Html {
  const rows = verdicts.map(({ rule, onFail, faults }): Content[] => {
    const [style, label] =
      faults.length === 0
        ? ['complete', 'Passed']
        : onFail === 'withhold'
          ? ['failed', 'Withheld']
          : ['partial', 'Reported']
    return [rule, html`<span class="badge ${style}">${label}</span>`, faults.map((fault) => html`<div>${fault}</div>`)]
  })
  const nothing = html`<p class="notice ${error ? 'failed' : 'partial'}">${error ?? 'The result is empty, which withholds the record.'}</p>`
  return html`<section><h2>${format}${stylesheets.length > 0 && html` <span class="muted">through ${stylesheets.join(', ')}</span>`}</h2>
${rows.length > 0 && table(['Rule', 'Verdict', 'Why'], rows)}
<div class="comparison"><div class="card before"><h3>Before: ${from}, as sent</h3>${listing(before, after)}</div>
<div class="card after"><h3>After: ${format}</h3>${after ? listing(after, before) : nothing}
${messages.length > 0 && html`<h3>Messages</h3><pre>${messages.join('\n')}</pre>`}</div></div></section>`
}

/** `trial` is a message if the record could not be tried. */
export function tryPage(site: Site, id: string, identifier: string | undefined, trial: Trial | string): Html {
  const isTrial = typeof trial !== 'string'
  const form = html`<form class="inline filter" action="${href(site, `/sources/${id}/try`)}">
<label class="wide">Identifier<input name="identifier" maxlength="2000" value="${isTrial ? trial.identifier : identifier}"></label><button class="primary">Try</button></form>`
  const content = isTrial
    ? html`<p class="notice ${trial.isWithheld ? 'partial' : 'complete'}">${trial.outcome}</p>${trial.results.map(result)}`
    : html`<p class="notice failed">${trial}</p>`
  const lead = html`<p class="lead">One record through the stylesheets and rules as they are now. Nothing is stored.</p>`
  return hubPage(site, id, 'try', [lead, form, content])
}
