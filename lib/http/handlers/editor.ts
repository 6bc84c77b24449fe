import { Editor } from '../../editor/editor.ts'
import { EditorError, type Refusal } from '../../editor/errors.ts'
import { type Admin, signInFirst } from '../admin.ts'
import { answerRecord } from '../api/editor.ts'
import { type Exchange, type Handler, HttpError, type Reply, requireSource } from '../exchange.ts'
import { type Route, routes } from '../routes.ts'
import type { Uses } from '../services.ts'
import * as pages from './editor-pages.ts'

type Deps = Uses<'registry' | 'editor'>

const API_STATUS: Record<Refusal, number> = { invalid: 400, missing: 404, changed: 412, 'read-only': 409 }

const withStatus = (statuses: Record<Refusal, number>) => (error: unknown) =>
  Promise.reject(error instanceof EditorError ? new HttpError(statuses[error.refusal], error.message) : error)

/** The editor of folders of records: its pages below /editor/{id}, and its part of the API. */
export function editorRoutes(services: Deps, admin: Admin): Handler {
  const open = async (id: string) => Editor.open(services.editor, await requireSource(services, id))

  const apiRoute = (method: string): Route => [
    method,
    /^\/api\/sources\/([^/]+)\/records\/(.+)$/,
    (exchange, id, name) => {
      admin.requireBearer(exchange)
      return open(id)
        .then((editor) => answerRecord(editor, exchange, name))
        .catch(withStatus(API_STATUS))
    },
  ]

  const pageRoute = (method: string, path: string, answer: (visit: pages.Visit) => Promise<Reply>): Route => [
    method,
    new RegExp(`^/editor/([^/]+)${path}$`),
    (exchange: Exchange, id) => {
      const site = admin.site(exchange)
      if (!site.hasAdmin) throw new HttpError(403, 'The editor needs an "adminToken" in the configuration')
      if (!site.formToken && method === 'GET') return signInFirst(site, exchange)
      // Refused before the body is read, so only a person who has signed in can upload.
      if (!site.formToken) throw new HttpError(403, 'Sign in first, then try again', { connection: 'close' })
      return open(id)
        .then((editor) => answer({ exchange, site, editor }))
        .catch(withStatus(pages.PAGE_STATUS))
    },
  ]

  const api = routes('api', ['GET', 'PUT', 'DELETE'].map(apiRoute))
  const editor = routes('editor', [
    pageRoute('GET', '/?', pages.showList),
    pageRoute('GET', '/record', pages.showRecord),
    pageRoute('POST', '/record', pages.saveRecord),
    pageRoute('GET', '/delete', pages.askToDelete),
    pageRoute('POST', '/delete', pages.deleteRecord),
    pageRoute('GET', '/import', pages.showImport),
    pageRoute('POST', '/import', pages.importSpreadsheet),
  ])
  return async (exchange) => (await api(exchange)) ?? editor(exchange)
}
