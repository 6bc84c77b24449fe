import { readXmlText } from '../../formats/xslt/files.ts'
import type { MetadataFormat } from '../../oai/model.ts'
import { NS } from '../../oai/namespaces.ts'
import { DESCRIPTIONS } from '../../registry/descriptions.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import type { Documents } from '../../store/store.ts'
import type { RecordSection } from '../browse/record-sections.ts'
import { html } from '../html.ts'
import { href } from '../layout.ts'
import { type Branding, brandingOf } from './branding.ts'

export interface Presentation {
  format: MetadataFormat
  /** The provider's stylesheet by its URL, or the operator's by its path. */
  stylesheet: { url: string } | { file: string }
}

/**
 * How a record that is held in these formats is shown. The operator's stylesheet gets a format whose namespace it
 * names. Dublin Core comes last, since every other format says more.
 */
export async function presentationOf(
  documents: Documents,
  { id, config: { presentation: setting } }: RegisteredSource,
  prefixes: readonly string[],
): Promise<{ presentation?: Presentation | undefined; icon?: Branding['icon'] }> {
  if (!setting) return {}
  const description = await documents.get(DESCRIPTIONS, [id])
  const { icon, stylesheets } = brandingOf(description)
  const held = description?.formats.filter(({ prefix }) => prefixes.includes(prefix)) ?? []
  const formats = held.toSorted((a, b) => Number(a.namespace === NS.oai_dc) - Number(b.namespace === NS.oai_dc))
  if (setting === true) {
    const format = formats.find(({ namespace }) => stylesheets.has(namespace))
    return { icon, presentation: format && { format, stylesheet: { url: stylesheets.get(format.namespace) ?? '' } } }
  }
  const text = await readXmlText(setting)
  const format = formats.find(({ namespace }) => text.includes(namespace)) ?? formats.at(-1)
  return { icon, presentation: format && { format, stylesheet: { file: setting } } }
}

/** The page only names the frame and the icon, so it never waits for the provider. */
export const presentationSection: RecordSection = async ({ deps, site, record }) => {
  const { source, sourceName, identifier, prefixes } = record
  const { presentation, icon } = await presentationOf(deps.store, source, prefixes)
  if (!presentation && !icon) return undefined
  const image = icon && html`<img src="${href(site, `/browse/${source.id}/icon`)}" alt="${icon.title ?? sourceName}">`
  const title = presentation && 'file' in presentation.stylesheet ? 'Presentation' : `As presented by ${sourceName}`
  return html`<link rel="stylesheet" href="${href(site, '/assets/hub.css')}"><section class="card presentation">
<div class="heading"><h2>${presentation ? title : `From ${sourceName}`}</h2>${icon?.link ? html`<a href="${icon.link}" rel="nofollow noreferrer">${image}</a>` : image}</div>
${presentation && html`<iframe sandbox title="${title}" loading="lazy" src="${href(site, `/browse/${source.id}/presentation`, { identifier })}"></iframe>`}</section>`
}
