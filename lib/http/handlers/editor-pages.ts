import { MIMEType } from 'node:util'
import type { Upload } from '../../editor/changes.ts'
import { LIMITS } from '../../editor/content.ts'
import type { RecordContent } from '../../editor/document.ts'
import type { Editor } from '../../editor/editor.ts'
import { EditorError, missingRecord, type Refusal } from '../../editor/errors.ts'
import { DC_FIELDS } from '../../oai/dublin-core.ts'
import { number } from '../../oai/numbers.ts'
import { importPage } from '../../web/editor/import.ts'
import { listPage } from '../../web/editor/list.ts'
import { editorHref, megabytes } from '../../web/editor/parts.ts'
import { deletionPage, type RecordView, recordFormPage } from '../../web/editor/record.ts'
import type { Site } from '../../web/layout.ts'
import { type Exchange, HttpError, type Reply, readBytes } from '../exchange.ts'
import { page, redirect } from '../replies.ts'
import { isSameSecret } from '../secrets.ts'

/** A request from a person who has signed in. */
export interface Visit {
  exchange: Exchange
  site: Site
  editor: Editor
}

export const PAGE_STATUS: Record<Refusal, number> = { invalid: 400, missing: 404, changed: 409, 'read-only': 409 }

/** Room for a form's text fields and their headers, beside its files. */
const FIELD_BYTES = 3 * LIMITS.recordBytes

const tooLarge = ({ maxUploadSize }: Editor) =>
  `One upload may have ${megabytes(maxUploadSize)} at most. The setting "maxUploadSize" changes that`

/** A parsed field takes many times its bytes, so the separators are counted first. */
function checkFieldCount(bytes: Buffer, contentType: string): void {
  const type = new MIMEType(contentType)
  const separator = type.type === 'multipart' ? `--${type.params.get('boundary')}` : '&'
  let count = 0
  for (let at = bytes.indexOf(separator); at >= 0; at = bytes.indexOf(separator, at + separator.length)) {
    if (++count > LIMITS.requestValues)
      throw new HttpError(413, `A form may have ${number(LIMITS.requestValues)} fields at most`)
  }
}

async function parseForm(bytes: Buffer, contentType: string): Promise<FormData> {
  try {
    checkFieldCount(bytes, contentType)
    return await new Response(bytes, { headers: { 'content-type': contentType } }).formData()
  } catch (error) {
    throw error instanceof HttpError ? error : new HttpError(400, 'The request is not a complete form')
  }
}

async function readForm({ exchange, site, editor }: Visit): Promise<FormData> {
  const bytes = await readBytes(exchange, editor.maxUploadSize + FIELD_BYTES).catch((error) => {
    throw error instanceof HttpError ? new HttpError(error.status, tooLarge(editor), error.headers) : error
  })
  const form = await parseForm(bytes, exchange.request.headers['content-type'] ?? '')
  if (!isSameSecret(textOf(form, 'form'), site.formToken ?? ''))
    throw new HttpError(403, 'This form is from an earlier sign-in, or from another site. Open it again')
  return form
}

const textsOf = (form: FormData, name: string) => form.getAll(name).filter((value) => typeof value === 'string')
const textOf = (form: FormData, name: string) => textsOf(form, name)[0] ?? ''

async function uploadsOf(form: FormData, editor: Editor): Promise<Upload[]> {
  // A file field that was left empty sends a file without a name.
  const files = form.getAll('file').flatMap((file) => (typeof file === 'string' || !file.name ? [] : file))
  if (files.reduce((sum, { size }) => sum + size, 0) > editor.maxUploadSize)
    throw new EditorError('invalid', tooLarge(editor))
  return Promise.all(files.map(async (file) => ({ name: file.name, bytes: Buffer.from(await file.arrayBuffer()) })))
}

function contentOf(form: FormData): RecordContent {
  const values = DC_FIELDS.flatMap((field) => {
    const languages = textsOf(form, `${field}-lang`)
    return textsOf(form, field).map((value, index) => ({ field, value, lang: languages[index] }))
  })
  return { values: values.filter(({ value }) => value.trim()), sets: textsOf(form, 'set').filter((it) => it.trim()) }
}

const nameIn = ({ exchange }: Visit) => exchange.url.searchParams.get('name') ?? undefined

async function viewOf({ editor }: Visit, name: string | undefined): Promise<RecordView> {
  const stored = name === undefined ? undefined : await editor.read(name)
  const failures = stored ? await editor.failuresOf(stored.location.name) : []
  return { stored, failures, setNames: await editor.setNames() }
}

export async function showList({ exchange, site, editor }: Visit): Promise<Reply> {
  const query = exchange.url.searchParams
  return page(listPage(site, editor, await editor.list(query.get('q') ?? ''), query))
}

export async function showRecord(visit: Visit): Promise<Reply> {
  const name = nameIn(visit)
  const view = await viewOf(visit, name)
  if (name !== undefined && !view.stored) throw missingRecord(name)
  const isSaved = visit.exchange.url.searchParams.has('saved')
  return page(recordFormPage(visit.site, visit.editor, { ...view, isSaved }))
}

/** A refused form comes back with all that was typed. */
export async function saveRecord(visit: Visit): Promise<Reply> {
  const { site, editor } = visit
  const form = await readForm(visit)
  const opened = nameIn(visit)
  const name = opened ?? (textOf(form, 'name').trim().normalize() || undefined)
  const [content, version] = [contentOf(form), textOf(form, 'version')]
  try {
    const saved = await editor.save({
      ...content,
      name,
      expected: opened === undefined ? 'absent' : { versions: [version] },
      attach: await uploadsOf(form, editor),
      detach: textsOf(form, 'detach'),
    })
    return redirect(editorHref(site, editor, '/record', { name: saved.name, saved: 1 }))
  } catch (error) {
    if (!(error instanceof EditorError)) throw error
    const refused = { error, content, name, version }
    return page(recordFormPage(site, editor, { ...(await viewOf(visit, opened)), refused }), PAGE_STATUS[error.refusal])
  }
}

export async function askToDelete(visit: Visit): Promise<Reply> {
  const name = nameIn(visit) ?? ''
  const stored = await visit.editor.read(name)
  if (!stored) throw missingRecord(name)
  return page(deletionPage(visit.site, visit.editor, stored))
}

export async function deleteRecord(visit: Visit): Promise<Reply> {
  const name = nameIn(visit) ?? ''
  await visit.editor.delete(name, { versions: [textOf(await readForm(visit), 'version')] })
  return redirect(editorHref(visit.site, visit.editor, '', { deleted: name }))
}

export const showImport = async ({ site, editor }: Visit): Promise<Reply> => page(importPage(site, editor))

export async function importSpreadsheet(visit: Visit): Promise<Reply> {
  const { site, editor } = visit
  const form = await readForm(visit)
  try {
    const [upload] = await uploadsOf(form, editor)
    if (!upload) throw new EditorError('invalid', 'Choose a file first')
    return page(importPage(site, editor, await editor.import(upload.bytes, { replaces: form.has('replace') })))
  } catch (error) {
    if (!(error instanceof EditorError)) throw error
    return page(importPage(site, editor, error), PAGE_STATUS[error.refusal])
  }
}
