import type { SourceConfig } from '../../config/source.ts'
import { type Content, html } from '../html.ts'
import { href, type Site } from '../layout.ts'

/** The way from a source's page to its editor, which asks a visitor to sign in. */
export const editorLink = (site: Site, { id, editable }: SourceConfig): Content =>
  editable &&
  site.hasAdmin &&
  html`<p><a class="button primary" href="${href(site, `/editor/${id}`)}">Edit records</a></p>`
