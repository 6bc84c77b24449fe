import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { NS } from '../../lib/oai/namespaces.ts'
import { FakeProvider } from '../support/provider.ts'
import { scratchFolder } from '../support/scratch.ts'
import { xml } from '../support/site.ts'

export const COPY =
  '<xsl:template match="@*|node()"><xsl:copy><xsl:apply-templates select="@*|node()"/></xsl:copy></xsl:template>'

/** The body starts on line 2. */
export const sheet = (body, version = '1.0') =>
  `<xsl:stylesheet version="${version}" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:dc="${NS.dc}">\n${body}</xsl:stylesheet>`

export const dc = (fields) => `<oai_dc:dc xmlns:oai_dc="${NS.oai_dc}" xmlns:dc="${NS.dc}">${fields}</oai_dc:dc>`

/** Writes files into a folder, and returns the path of the first. */
export function write(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  return join(folder, Object.keys(files)[0])
}

/** The body starts on line 2. */
export const schematron = (body, attributes = '') =>
  `<schema xmlns="http://purl.oclc.org/dsdl/schematron" ${attributes}><ns prefix="dc" uri="${NS.dc}"/>\n${body}</schema>`

export const BRIEF = { prefix: 'brief', namespace: 'urn:brief', schema: 'http://example.org/brief.xsd' }

/** Copies a record, and gives its title a new value. */
export const retitle = (select, more = '') =>
  sheet(
    `${more}${COPY}<xsl:template match="dc:title"><dc:title><xsl:value-of select="${select}"/></dc:title></xsl:template>`,
  )

export const toBrief = (body = '') =>
  sheet(
    `<xsl:template match="/"><brief xmlns="urn:brief"><dc:title><xsl:value-of select="//dc:title"/></dc:title></brief></xsl:template>${body}`,
  )

/** Writes one file into a folder of its own. */
export const file = (name, content) => write(scratchFolder(), { [name]: content })

export const id = (n) => `oai:example.org:${n}`

/** A provider that also offers its items as MODS. */
export function startWithMods(t, items) {
  const inMods = (reply) =>
    reply.replace(
      /<oai_dc:dc .*?<dc:title>(.*?)<\/dc:title>.*?<\/oai_dc:dc>/g,
      `<mods xmlns="${NS.mods}"><titleInfo><title>MODS $1</title></titleInfo></mods>`,
    )
  return FakeProvider.start(t, items, {
    formats: { oai_dc: NS.oai_dc, MODS: NS.mods },
    fault: ({ query, args }, provider) =>
      query.metadataPrefix === 'MODS' ? xml(inMods(provider.reply(args))) : undefined,
  })
}
