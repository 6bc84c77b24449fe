import { NS } from '../../lib/oai/namespaces.ts'
import { dc, secondsAgo, someItems } from './documents.ts'
import { FakeProvider } from './provider.ts'

// Providers whose records change at random, and what a hub must make of them.

export const SUBJECTS = ['tides', 'lights', 'wrecks', 'charts', 'pilots']
/** Fewer than there are records, so that some works have several records and some have none. */
const WORKS = 200
const SYLLABLES = ['bal', 'cor', 'dun', 'fen', 'gim', 'hov', 'kes', 'lur', 'mig', 'nox']

const nameOf = (work) => [...String(work).padStart(3, '0')].map((digit) => SYLLABLES[digit]).join('')
export const titleOf = (work) => `Soundings near ${nameOf(work)} and ${nameOf(WORKS - work)}`
const authorOf = (work) => `Mc${nameOf(work)}, A.`
const yearOf = (work) => 1900 + (work % 40)
const referenceTo = (work) => `${authorOf(work)} (${yearOf(work)}). ${titleOf(work)}. Coastal Notes, 3(2), 1-9.`

/** Adds a publisher to each record. */
export const stylesheet = (publisher) =>
  `<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:dc="${NS.dc}">
  <xsl:template match="/*">
    <xsl:copy><xsl:copy-of select="@* | *"/><dc:publisher>${publisher}</dc:publisher></xsl:copy>
  </xsl:template>
</xsl:stylesheet>`

function randomContent(random) {
  const work = random(WORKS)
  const subject = SUBJECTS[random(SUBJECTS.length)]
  const hasRights = random(5) > 0
  const cites = [...new Set(Array.from({ length: random(4) }, () => random(WORKS)))].filter((other) => other !== work)
  const fields = [
    `<dc:creator>${authorOf(work)}</dc:creator><dc:date>${yearOf(work)}</dc:date><dc:subject>${subject}</dc:subject>`,
    hasRights ? '<dc:rights>Open</dc:rights>' : '',
    ...cites.map((other) => `<references xmlns="${NS.dcterms}">${referenceTo(other)}</references>`),
  ]
  const title = titleOf(work)
  return { title, subject, hasRights, cites, deleted: false, metadata: dc(title, fields.join('')) }
}

/** `change(count)` edits, deletes, restores and adds that many records. */
export async function changingProvider(t, random, host, size) {
  const items = someItems(size, host).map((item) => ({ ...item, ...randomContent(random) }))
  const provider = await FakeProvider.start(t, items)
  function change(count) {
    for (let done = 0; done < count; done++) {
      const kind = random(5)
      if (kind === 0) items.push({ id: `oai:${host}:${items.length}`, sets: ['maps'] })
      const item = kind === 0 ? items.at(-1) : items[random(items.length)]
      Object.assign(item, kind === 1 ? { deleted: true } : randomContent(random), { date: secondsAgo() })
    }
  }
  return Object.assign(provider, { change })
}
