import { withGranularity } from '../oai/dates.ts'
import { XML_DECLARATION } from '../oai/front/envelope.ts'
import { DAYS, NONE } from '../oai/model.ts'
import { NS, schemaLocation } from '../oai/namespaces.ts'
import { writeFormat, writeIdentity, writeRecord, XmlWriter } from '../oai/write.ts'
import { checkPayload } from '../sources/static/payload-rules.ts'
import { parseDocument, XmlError } from '../xml/document.ts'
import { writeAttributes } from '../xml/escape.ts'
import { type Dump, NothingToWrite } from './model.ts'

function faultIn(payloads: readonly Buffer[]): string | undefined {
  try {
    for (const payload of payloads) checkPayload(parseDocument(payload))
    return undefined
  } catch (error) {
    if (!(error instanceof XmlError)) throw error
    return error.reason
  }
}

/** A Static Repository has no sets, no deletions and no times of day, so those are left out. */
export async function* asStaticRepository({ label, batches, tally, baseURL }: Dump): AsyncGenerator<Buffer> {
  const { identity, formats } = label
  const namespaces = { 'xmlns:sr': NS.static, xmlns: NS.oai, ...schemaLocation(NS.static, `${NS.static}.xsd`) }
  let out = new XmlWriter().markup(`${XML_DECLARATION}<sr:Repository${writeAttributes(namespaces)}>\n<sr:Identify>`)
  const earliestDatestamp = withGranularity(identity.earliestDatestamp, DAYS)
  writeIdentity(
    out,
    {
      ...identity,
      descriptions: identity.descriptions.filter((it) => !faultIn([it])),
      earliestDatestamp,
      deletedRecord: 'no',
      granularity: DAYS,
    },
    baseURL,
  )
  out.markup('</sr:Identify>\n<sr:ListMetadataFormats>')
  for (const format of formats) writeFormat(out, format)
  out.markup('</sr:ListMetadataFormats>\n')
  let open: string | undefined
  let firstRefusal: string | undefined
  for await (const { prefix, records } of batches) {
    for (const record of records) {
      const reason = record.metadata && faultIn([record.metadata, ...record.about])
      if (reason) {
        const { identifier } = record
        tally.missing.push({
          identifier,
          reason: `left out, because a gateway would refuse a file that has it: ${reason}`,
        })
        firstRefusal ??= `${identifier}: ${reason}`
      }
      if (!record.metadata || reason) {
        tally.records--
        continue
      }
      if (open !== prefix)
        out.markup(`${open ? '</sr:ListRecords>\n' : ''}<sr:ListRecords metadataPrefix="${prefix}">\n`)
      open = prefix
      writeRecord(out, { ...record, sets: NONE, datestamp: withGranularity(record.datestamp, DAYS) })
      out.markup('\n')
    }
    if (!open) continue
    yield out.toBuffer()
    out = new XmlWriter()
  }
  if (!open && firstRefusal)
    throw new NothingToWrite(
      `Every record is left out, because a gateway would refuse it. The first is ${firstRefusal}`,
    )
  if (!open) throw new NothingToWrite('The source has no live records, and a Static Repository needs at least one')
  yield out.markup('</sr:ListRecords>\n</sr:Repository>\n').toBuffer()
}
