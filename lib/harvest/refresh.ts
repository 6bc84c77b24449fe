import { isOaiError } from '../oai/errors.ts'
import { deletionOf, type MetadataFormat, NONE, type OaiRecord } from '../oai/model.ts'
import { countRecords } from '../registry/counts.ts'
import { wantCopies } from '../resources/wanted.ts'
import { storeRun } from './report.ts'
import type { Session } from './session.ts'
import { MISSING, type Run } from './state.ts'

const RECORDS_PER_COMMIT = 500

async function refreshFormat(session: Session, format: MetadataFormat, identifiers: readonly string[]): Promise<void> {
  const { connection, writer: sourceWriter, source, progress, run } = session
  const { prefix } = format
  const found: OaiRecord[] = []
  for (const identifier of identifiers) {
    const record = await connection.patient.getRecord(identifier, prefix).catch((error) => {
      if (!isOaiError(error, 'idDoesNotExist', 'cannotDisseminateFormat')) throw error
      return deletionOf({ identifier, datestamp: '', sets: NONE })
    })
    found.push(record)
  }
  const records = await sourceWriter.prepare(format, found)
  await sourceWriter.commit(
    (writer, transaction) => {
      for (const prepared of records) {
        const { identifier, deleted } = prepared.record
        transaction.delete(MISSING, [source.id, prefix, identifier])
        const isHeld = source.config.mirror ? writer.find(prefix, identifier) : writer.isLocated(identifier)
        if (deleted && !isHeld) continue
        const change = source.config.mirror ? writer.write(prefix, prepared) : writer.locate(prepared.record)
        if (change !== 'moved' && change !== 'unchanged') progress[change]++
        if (change !== 'unchanged' && source.config.resources && source.config.mirror)
          wantCopies(transaction, source.id, identifier)
        if (!deleted) progress.fetched++
      }
    },
    { page: { prefix, records }, run: { number: run, since: null } },
  )
}

/** Stores the current state of some records of a local source, without reading the others. */
export async function refreshRecords(session: Session, formats: MetadataFormat[], identifiers: readonly string[]) {
  const { store, source, writer, report, progress } = session
  for (const format of formats) {
    for (let start = 0; start < identifiers.length; start += RECORDS_PER_COMMIT)
      await refreshFormat(session, format, identifiers.slice(start, start + RECORDS_PER_COMMIT))
  }
  const records = (await countRecords(store, source)).live
  const run: Run = report.toRun(progress, { source: source.id, number: session.run, kind: 'edit', records })
  await writer.lease.write((transaction) => storeRun(transaction, run))
  return run
}
