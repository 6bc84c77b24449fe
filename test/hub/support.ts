import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { NS } from '../../lib/oai/namespaces.ts'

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
