import { counted } from '../../oai/numbers.ts'
import { countRecordsWithoutFiles } from '../../resources/copies.ts'
import { html } from '../html.ts'
import type { Section } from '../source-sections.ts'

/** For a source's page: how many records have a splash page that names no file. */
export const recordsWithoutFiles: Section = async ({ deps, source }) => {
  const count = await countRecordsWithoutFiles(deps.store, source.id)
  return (
    count > 0 &&
    html`<section id="without-files"><h2>Records without a file</h2><p class="card"><b>${counted(count, 'record')}</b> whose page leads to no file. Such a page has no <code>citation_pdf_url</code> tag and no Signposting link, so nothing was copied.</p></section>`
  )
}
