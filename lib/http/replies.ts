import type { OutgoingHttpHeaders } from 'node:http'
import { escapeJsonControls } from '../export/json.ts'
import type { Html } from '../web/html.ts'
import type { Reply } from './exchange.ts'

export const XML = 'text/xml; charset=utf-8'

/** For content from others: it must run no script on the relay's origin, and browsers must not guess its type. */
export const FOREIGN_CONTENT = {
  'content-security-policy': "sandbox; default-src 'none'; style-src 'unsafe-inline'",
  'x-content-type-options': 'nosniff',
}

export const text = (body: string, status = 200): Reply => ({ status, type: 'text/plain; charset=utf-8', body })
export const json = (value: unknown, status = 200): Reply => ({
  status,
  type: 'application/json',
  body: `${escapeJsonControls(JSON.stringify(value) ?? 'null')}\n`,
})
export const redirect = (location: string, status = 303, headers?: OutgoingHttpHeaders): Reply => ({
  status,
  headers: { ...headers, location },
})

export const page = (markup: Html, status = 200): Reply => ({
  status,
  type: 'text/html; charset=utf-8',
  body: markup.toString(),
  headers: {
    'content-security-policy':
      "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; frame-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    'referrer-policy': 'same-origin',
    'cache-control': 'private, no-cache',
  },
})
