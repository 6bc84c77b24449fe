// Generated records, the same in every run.
import { NS } from '../../lib/oai/namespaces.ts'
import { seeded } from '../../test/support/scratch.ts'

const random = seeded(7)
const words = Array.from({ length: 6000 }, () =>
  Array.from({ length: 2 + random(9) }, () => 'etaoinshrdlucmfwypé'[Math.min(random(19), random(19))]).join(''),
)
const phrase = (length) =>
  Array.from({ length }, () => words[Math.min(random(6000), random(600), random(6000))]).join(' ')
const fields = (name, count, length) =>
  Array.from({ length: count }, () => `\n<dc:${name}>${phrase(length)}</dc:${name}>`).join('')
const ROOT = `<oai_dc:dc xmlns:oai_dc="${NS.oai_dc}" xmlns:dc="${NS.dc}" xmlns:xsi="${NS.xsi}" xsi:schemaLocation="${NS.oai_dc} ${NS.oai}oai_dc.xsd">`
const BODIES = Array.from(
  { length: 997 },
  () =>
    fields('creator', 4, 2) +
    fields('subject', 3, 3) +
    fields('description', 1, 150) +
    fields('publisher', 1, 4) +
    fields('type', 2, 1),
)

const datafield = (tag, subfields) =>
  `\n<datafield tag="${tag}" ind1=" " ind2=" ">${Object.entries(subfields)
    .map(([code, text]) => `<subfield code="${code}">${text}</subfield>`)
    .join('')}</datafield>`
const datafields = (count, write) => Array.from({ length: count }, write).join('')
const MARC_ROOT = `<record xmlns="${NS.marc}"><leader>00000nam a2200000 a 4500</leader>`
const MARC_BODIES = Array.from(
  { length: 997 },
  () =>
    datafield(260, { a: phrase(1), b: phrase(3), c: 1900 + random(120) }) +
    datafield(300, { a: `${random(900)} p.`, c: '24 cm' }) +
    datafield(520, { a: phrase(80) }) +
    datafields(5, () => datafield(650, { a: phrase(2), x: phrase(1) })) +
    datafields(4, () => datafield(700, { a: phrase(2), e: 'author' })),
)

export function dublinCore(n, name, isBroken) {
  const title = `${words[n % 6000]} ${isBroken ? '& &eacute;\v' : '&amp; é '} ${n}`
  const identifiers = `<dc:identifier>https://example.org/items/${n}</dc:identifier><dc:identifier>doi:10.1234/${name}.${n}</dc:identifier>`
  return `${ROOT}<dc:title>${title}</dc:title>${BODIES[n % BODIES.length]}${identifiers}</oai_dc:dc>`
}

export function marcXml(n, name) {
  const own =
    datafield('024', { a: `10.1234/${name}.${n}`, 2: 'doi' }) + datafield(245, { a: `${words[n % 6000]} ${n}` })
  return `${MARC_ROOT}<controlfield tag="001">${n}</controlfield>${own}${MARC_BODIES[n % MARC_BODIES.length]}</record>`
}
