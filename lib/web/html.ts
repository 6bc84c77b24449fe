import { escapeUTF8 } from 'entities/escape'
import { escapeJsonControls } from '../export/json.ts'
import { visible } from '../xml/repair/findings.ts'

/** Markup that is safe to send. Only `html` makes it, so no text can reach a page unescaped. */
class Markup {
  readonly #text: string

  constructor(text: string) {
    this.#text = text
  }

  toString(): string {
    return this.#text
  }
}

export type Html = Markup
export type Content = Html | string | number | false | null | undefined | readonly Content[]

const CONTROLS = /[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]/g
/** Embeddings, overrides and isolates change the direction of all that follows them, the page's own words too. */
const DIRECTION_CHANGES = /[\u202a-\u202e\u2066-\u2069]/g

const harmless = (text: string) => text.replace(DIRECTION_CHANGES, '').replace(CONTROLS, visible)

/** Text for the value of a form field, which must come back as it was. Direction characters stay inside the field. */
export const exactText = (text: string): Html =>
  new Markup(escapeUTF8(text).replace(DIRECTION_CHANGES, (character) => `&#${character.charCodeAt(0)};`))

function render(content: Content): string {
  if (content instanceof Markup) return content.toString()
  if (Array.isArray(content)) return content.map(render).join('')
  return content === false || content === null || content === undefined ? '' : escapeUTF8(harmless(String(content)))
}

export const html = (strings: TemplateStringsArray, ...values: Content[]): Html =>
  new Markup(strings.reduce((text, string, index) => text + render(values[index - 1]) + string))

export const isWebUrl = (text: string): boolean => /^https?:\/\/[^\s]+$/i.test(text) && URL.canParse(text)

/** A link if the text is an http or https URL, and else just the text. */
export const linkOrText = (text: string, label = text): Html =>
  isWebUrl(text) ? html`<a href="${text}" rel="nofollow noreferrer">${label}</a>` : html`${label}`

/** A script element ends at "</script" whatever it holds, so no "<" may stand in it. */
export const jsonLd = (data: object): Html =>
  new Markup(
    `<script type="application/ld+json">${escapeJsonControls(JSON.stringify(data)).replaceAll('<', '\\u003c')}</script>`,
  )
