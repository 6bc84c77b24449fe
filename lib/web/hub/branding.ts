import type { Description } from '../../registry/descriptions.ts'
import { parseDocument } from '../../xml/document.ts'
import { isWebUrl } from '../html.ts'

const BRANDING = 'http://www.openarchives.org/OAI/2.0/branding'

/** What a provider's Identify says about showing its records. All its URLs are http or https. */
export interface Branding {
  icon: { url: string; link: string | undefined; title: string | undefined } | undefined
  /** By the namespace of the format, the URL of an XSLT stylesheet. */
  stylesheets: Map<string, string>
}

export function brandingOf(description: Description | undefined): Branding {
  const root = description?.identity?.descriptions
    .filter((text) => text.includes(BRANDING))
    .map((text) => parseDocument(Buffer.from(text)))
    .find(({ local, uri }) => local === 'branding' && uri.startsWith(BRANDING))
  const iconPart = (name: string) => root?.child('collectionIcon')?.child(name)?.text.trim()
  const [url, link] = [iconPart('url'), iconPart('link')].map((text) => (text && isWebUrl(text) ? text : undefined))
  const renderings = (root?.children('metadataRendering') ?? []).filter(
    (rendering) => /xsl|xml/.test(rendering.attribute('mimeType') ?? 'xsl') && isWebUrl(rendering.text.trim()),
  )
  return {
    icon: url ? { url, link, title: iconPart('title') } : undefined,
    stylesheets: new Map(renderings.map((it) => [it.attribute('metadataNamespace')?.trim() ?? '', it.text.trim()])),
  }
}
