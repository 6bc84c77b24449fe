import { currentTime, toDatestamp } from '../oai/dates.ts'
import { ROOT, XML_DECLARATION } from '../oai/front/envelope.ts'
import { writeRecord, XmlWriter } from '../oai/write.ts'
import { leaf } from '../xml/escape.ts'
import type { Dump } from './model.ts'

/** One valid ListRecords reply without a resumption token. It keeps sets, times of day and `about` containers. */
export async function* asListRecords({ baseURL, label, batches }: Dump): AsyncGenerator<Buffer> {
  const request = leaf('request', baseURL, { verb: 'ListRecords', metadataPrefix: label.formats[0]?.prefix })
  const opening = `${XML_DECLARATION}${ROOT}\n${leaf('responseDate', toDatestamp(currentTime()))}\n${request}\n`
  let hasRecords = false
  for await (const { records } of batches) {
    const out = new XmlWriter().markup(hasRecords ? '' : `${opening}<ListRecords>\n`)
    hasRecords = true
    for (const record of records) {
      writeRecord(out, record)
      out.markup('\n')
    }
    yield out.toBuffer()
  }
  // The protocol has no empty list.
  const ending = hasRecords
    ? '</ListRecords>'
    : opening + leaf('error', 'No record matches', { code: 'noRecordsMatch' })
  yield Buffer.from(`${ending}\n</OAI-PMH>\n`)
}
