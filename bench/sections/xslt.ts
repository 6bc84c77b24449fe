import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Engines } from '../../dist/formats/xslt/engines.js'
import { NS } from '../../lib/oai/namespaces.ts'
import { project } from '../../test/support/command.ts'
import { download, milliseconds, percentile, succeeds, timesOf, walkAll } from '../support/measure.ts'
import { marcXml } from '../support/records.ts'
import { identifierOf } from '../support/settings.ts'

const MODS = { prefix: 'mods', namespace: NS.mods, schema: 'http://www.loc.gov/standards/mods/v3/mods-3-8.xsd' }
const ELEMENTS = { 24: 'identifier', 245: 'titleInfo', 260: 'originInfo', 520: 'abstract', 650: 'subject', 700: 'name' }
/** Real crosswalks from MARC look for some 200 tags, of which a record has few. */
const TAGS = [24, 245, 260, 300, 520, 650, 700, ...Array.from({ length: 193 }, (_, n) => 101 + 4 * n)]

const field = (tag) => `<xsl:for-each select="marc:datafield[@tag = '${String(tag).padStart(3, '0')}']">
  <${ELEMENTS[tag] ?? 'note'}><xsl:apply-templates select="marc:subfield"/></${ELEMENTS[tag] ?? 'note'}></xsl:for-each>`

const stylesheet = (version) => `<xsl:stylesheet version="${version}" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
  xmlns:marc="${NS.marc}" xmlns="${NS.mods}" exclude-result-prefixes="marc">
<xsl:template match="marc:record"><mods>${[...new Set(TAGS)].map(field).join('')}</mods></xsl:template>
<xsl:template match="marc:subfield"><title type="{@code}">
  <xsl:call-template name="trim"><xsl:with-param name="text" select="normalize-space()"/></xsl:call-template>
</title></xsl:template>
<xsl:template name="trim"><xsl:param name="text"/><xsl:variable name="length" select="string-length($text)"/>
  <xsl:choose>
    <xsl:when test="$length and contains('.:,;/ ', substring($text, $length))">
      <xsl:call-template name="trim"><xsl:with-param name="text" select="substring($text, 1, $length - 1)"/></xsl:call-template>
    </xsl:when>
    <xsl:otherwise><xsl:value-of select="$text"/></xsl:otherwise>
  </xsl:choose>
</xsl:template></xsl:stylesheet>`

/** One process for all the records, so that it compiles the stylesheet once. `times` prints its CPU time. */
async function runXsltproc(folder, xmls) {
  if (spawnSync('xsltproc', ['--version']).error) return { time: Number.NaN, cpuSeconds: Number.NaN }
  mkdirSync(join(folder, 'records'))
  for (const [n, xml] of xmls.entries()) writeFileSync(join(folder, `records/${n}.xml`), xml)
  let printed = ''
  const time = await milliseconds(() => {
    printed = String(execFileSync('sh', ['-c', 'xsltproc 1.0.xsl records/* >/dev/null && times'], { cwd: folder }))
  })
  const [user, system] = [...printed.matchAll(/(\d+)m([\d.]+)s/g)].slice(2).map(([, m, s]) => 60 * m + Number(s))
  return { time, cpuSeconds: user + system }
}

/** The start of the engine and the compilation count. The CPU time is this process's, so it leaves out Java. */
async function runEngine(file, xmls) {
  const engines = new Engines({ timeout: 60_000 })
  const before = process.cpuUsage()
  const time = await milliseconds(async () => {
    const replies = await (await engines.open(file)).run(xmls.map((xml) => ({ xml, params: {} })))
    if (!replies.every(({ output }) => output?.text.includes('<abstract>'))) throw new Error('a record has failed')
  }).finally(() => engines.close())
  const { user, system } = process.cpuUsage(before)
  return { time, cpuSeconds: (user + system) / 1e6 }
}

/** MARCXML to MODS: the engines alone, and then a whole harvest, while a client asks for records of another source. */
export async function xslt({ t, provider, records }) {
  const count = Math.min(records, 10_000)
  const crosswalks = [{ xslt: '1.0.xsl', from: 'marc21', to: MODS }]
  const relay = await project(t, {
    sources: [
      { id: 'a', url: provider('marc', count), crosswalks },
      { id: 'b', url: provider('plain', 1000, 'b') },
    ],
  })
  for (const version of ['1.0', '2.0']) writeFileSync(join(relay.folder, `${version}.xsl`), stylesheet(version))
  const xmls = Array.from({ length: count }, (_, n) => marcXml(n, 'a'))
  const xsltproc = await runXsltproc(relay.folder, xmls)
  const embedded = await runEngine(join(relay.folder, '1.0.xsl'), xmls)
  const saxon = await runEngine(join(relay.folder, '2.0.xsl'), xmls).catch((error) =>
    /apt install/.test(error.message) ? { time: Number.NaN } : Promise.reject(error),
  )

  await relay.serve()
  await succeeds(relay.run('harvest', 'b'))
  const getRecord = (n) =>
    download(`${relay.url}/oai?verb=GetRecord&metadataPrefix=oai_dc&identifier=${identifierOf(n % 1000, 'b')}`)
  const idle = await timesOf(1000, getRecord)
  const busy = []
  let isOver = false
  const harvest = milliseconds(() => succeeds(relay.run('harvest', 'a'))).finally(() => {
    isOver = true
  })
  // With a pause, so that the client does not take the processor from the harvest.
  while (!isOver) {
    busy.push(await milliseconds(() => getRecord(busy.length)))
    await sleep(10)
  }
  const harvestTime = await harvest
  await walkAll(`${relay.url}/oai`, count, { query: 'metadataPrefix=mods' })
  const rate = (time) => (count * 1000) / time
  return {
    records: count,
    xsltprocPerSecond: rate(xsltproc.time),
    embeddedPerSecond: rate(embedded.time),
    embeddedOverXsltproc: xsltproc.time / embedded.time,
    embeddedOverXsltprocByCpu: xsltproc.cpuSeconds / embedded.cpuSeconds,
    saxonPerSecond: rate(saxon.time),
    harvestPerSecond: rate(harvestTime),
    harvestOverXsltproc: xsltproc.time / harvestTime,
    getRecordIdleP99Ms: percentile(idle, 0.99),
    getRecordBusyMedianMs: percentile(busy, 0.5),
    getRecordBusyP99Ms: percentile(busy, 0.99),
  }
}
