import type { Editor } from '../../editor/editor.ts'
import { type Content, type Html, html } from '../html.ts'
import { href, layout, type Query, type Site } from '../layout.ts'

export const editorHref = (site: Site, { config }: Editor, path = '', query?: Query): string =>
  href(site, `/editor/${config.id}${path}`, query)

export const megabytes = (bytes: number): string => `${Number((bytes / 1e6).toPrecision(3))} MB`

export const archiveName = ({ config }: Editor): string => config.name ?? config.id

/** assets/editor.js refuses a larger choice before it is sent. */
export const fileField = ({ maxUploadSize }: Editor, label: string, attributes: Html): Html =>
  html`<label>${label} (${megabytes(maxUploadSize)} at most)
<input type="file" name="file" data-limit="${maxUploadSize}" data-limit-text="${megabytes(maxUploadSize)}" ${attributes}></label>`

/** A page of the editor below its list of records. */
export function editorPage(site: Site, editor: Editor, title: string, content: Content): Html {
  const body = html`<div class="editor"><p class="crumbs"><a href="${editorHref(site, editor)}">${archiveName(editor)}</a> / ${title}</p>
${content}</div>`
  return layout(site, { title, section: 'sources', assets: ['editor.css', 'editor.js'], body })
}
