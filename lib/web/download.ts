import { FILE_FORM_NAMES, FILE_FORMS } from '../export/forms.ts'
import { DESCRIPTIONS, mirroredFormats, SETS } from '../registry/descriptions.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import type { Store } from '../store/model.ts'
import { type Html, html } from './html.ts'
import { href, type Site } from './layout.ts'

const MOST_SETS = 500

/** Links to the whole mirror in each form, and a form that selects a part of it. */
export async function downloadCard(
  store: Store,
  site: Site,
  source: RegisteredSource,
  isComplete: boolean,
): Promise<Html> {
  const [description, sets = []] = await Promise.all([
    store.get(DESCRIPTIONS, [source.id]),
    store.get(SETS, [source.id]),
  ])
  const { formats } = mirroredFormats(source, description)
  const path = `/sources/${source.id}/download`
  const option = (value: string, label: string) => html`<option value="${value}">${label}</option>`
  const setField =
    sets.length > MOST_SETS
      ? html`<input name="set" placeholder="setSpec">`
      : html`<select name="set">${option('', 'All')}${sets.map(({ spec, name }) => option(spec, name))}</select>`
  return html`<section class="card downloads"><h2>Download</h2>
${!isComplete && html`<p class="muted">The last harvest was not complete, so records may be missing from these files.</p>`}
<div class="actions">${FILE_FORM_NAMES.map((format) => html`<a class="button" rel="nofollow" href="${href(site, path, { format })}">${FILE_FORMS[format].label}</a>`)}</div>
<details class="plain"><summary>Choose which records</summary><form class="stacked" action="${href(site, path)}"><div class="pairs">
<label>Form <select name="format">${FILE_FORM_NAMES.map((format) => option(format, FILE_FORMS[format].label))}</select></label>
<label>Metadata format <select name="prefix">${formats.map(({ prefix }) => option(prefix, prefix))}</select></label>
${sets.length > 0 && html`<label>Set ${setField}</label>`}
<label>Deleted records <select name="deleted">${option('false', 'Leave out')}${option('true', 'Include')}</select></label>
<label>Changed here from <input type="date" name="from"></label><label>Changed here until <input type="date" name="until"></label></div>
<label class="tick"><input type="checkbox" name="gzip" value="true"><span>Compress with gzip</span></label>
<div><button>Download</button></div></form></details></section>`
}
