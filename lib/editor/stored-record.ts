import { hash } from 'node:crypto'
import { type RecordFolder, type RecordLocation, readBytesAt } from '../sources/records/folder.ts'
import { UnusableFile } from '../sources/records/record-file.ts'
import { DublinCoreDocument } from './document.ts'
import { EditorError } from './errors.ts'

/** A record's file as it is now. */
export interface StoredRecord {
  location: RecordLocation
  bytes: Buffer
  /** Changes with the file and with the names of its attachments. */
  version: string
  /** The error says why the form cannot change the file. */
  document: DublinCoreDocument | EditorError
}

/** What a change assumes about the record. If that is no longer so, someone else has been there first. */
export type Expectation = 'any' | 'absent' | 'present' | { versions: string[] }

export async function readStored(folder: RecordFolder, name: string): Promise<StoredRecord | undefined> {
  const location = await folder.find(name)
  if (!location) return undefined
  let bytes: Buffer | undefined
  let document: StoredRecord['document']
  try {
    bytes = readBytesAt(location)
    if (!bytes) return undefined
    document = DublinCoreDocument.parse(bytes)
  } catch (error) {
    if (error instanceof EditorError) document = error
    else if (error instanceof UnusableFile)
      document = new EditorError('read-only', `The form cannot change this record: ${error.message}`)
    else throw error
  }
  const state = `${bytes ? hash('sha256', bytes) : location.signature} ${location.attachments.join('/')}`
  return { location, bytes: bytes ?? Buffer.alloc(0), version: hash('sha256', state).slice(0, 24), document }
}

export function checkExpectation(expected: Expectation, stored: StoredRecord | undefined, name: string): void {
  if (expected === 'any') return
  if (expected === 'absent') {
    if (stored) throw new EditorError('changed', `There is already a record with the name "${name}"`)
  } else if (!stored) throw new EditorError('changed', `Someone has deleted the record "${name}" since you opened it`)
  else if (expected !== 'present' && !expected.versions.includes(stored.version))
    throw new EditorError('changed', `Someone has changed the record "${name}" since you opened it`)
}
