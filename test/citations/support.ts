import { pino } from 'pino'
import { CitationIndex } from '../../lib/citations/citation-index.ts'
import { FollowerRunner } from '../../lib/followers/runner.ts'
import { openStore } from '../../lib/store/open.ts'
import { escapeText } from '../../lib/xml/escape.ts'
import { dc } from '../support/documents.ts'
import { scratchFolder } from '../support/scratch.ts'

const elements = (name, texts, attributes = '') =>
  texts.map((text) => `<${name}${attributes}>${escapeText(text)}</${name}>`).join('')

export const metadataOf = ({ title, creators = [], year, ids = [], references = [] }) =>
  dc(
    escapeText(title),
    elements('dc:creator', creators) +
      elements('dc:date', year ? [String(year)] : []) +
      elements('dc:identifier', ids) +
      elements('t:references', references, ' xmlns:t="http://purl.org/dc/terms/"'),
  )

/** A store with a citation index. `put` writes works straight into the aggregate, and deletes those without a title. */
export async function indexedStore(t, location = scratchFolder()) {
  const store = await openStore(location)
  const log = pino({ level: 'silent' })
  const index = new CitationIndex({
    store,
    log,
    config: { resourceDir: scratchFolder() },
    baseUrl: () => 'http://127.0.0.1',
  })
  const runner = new FollowerRunner('citations', index, { store, log })
  t.teardown(() => runner.close().then(() => store.close()))
  const put = (works) =>
    store.write(async (transaction) => {
      await transaction.load(works.map(({ id }) => id))
      for (const work of works) {
        const body = work.title ? transaction.keep([Buffer.from(metadataOf(work))]) : undefined
        transaction.publish(work.id, { collection: '/oai_dc', identifier: work.id, sets: ['a'], deleted: !body, body })
      }
    })
  return { store, index, runner, put, log }
}

/** A PDF of one page, with this content stream. */
export function pdfWith(content, { filter = '', trailer = '' } = {}) {
  const objects = [
    '<</Type/Catalog/Pages 2 0 R>>',
    '<</Type/Pages/Count 1/Kids[3 0 R]>>',
    '<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Resources<</Font<</T 4 0 R>>>>/Contents 5 0 R>>',
    '<</Type/Font/Subtype/Type1/BaseFont/Times-Roman>>',
    `<</Length ${content.length}${filter}>>stream\n${content}\nendstream`,
  ].map((object, index) => `${index + 1} 0 obj\n${object}\nendobj\n`)
  const head = '%PDF-1.5\n'
  const offsetOf = (count) => head.length + objects.slice(0, count).join('').length
  const offsets = objects.map((_, index) => `${String(offsetOf(index)).padStart(10, '0')} 00000 n \n`).join('')
  const end = `xref\n1 5\n${offsets}trailer\n<</Root 1 0 R/Size 6${trailer}>>\nstartxref\n${offsetOf(5)}\n%%EOF\n`
  return Buffer.from(head + objects.join('') + end, 'latin1')
}

export const pdfOfLines = (lines) =>
  pdfWith(
    lines
      .map((line, index) => `BT /T 10 Tf 80 ${700 - 12 * index} Td <${Buffer.from(line).toString('hex')}> Tj ET`)
      .join('\n'),
  )
