import { hash } from 'node:crypto'
import { rename, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import pLimit from 'p-limit'
import { XML_DECLARATION } from '../oai/front/envelope.ts'
import type { OaiRecord } from '../oai/model.ts'
import { NS } from '../oai/namespaces.ts'
import { writeRecord, XmlWriter } from '../oai/write.ts'
import { removeAbandoned } from '../sources/atomic-file.ts'
import { makeFolder } from '../store/make-folder.ts'
import type { Dump } from './model.ts'

const READABLE_LENGTH = 80
const FILES_AT_ONCE = 8
const TEMPORARY_PREFIX = '.oai-relay-'

/**
 * The readable part has only characters that every file system takes, in one case, and no dot (Windows reserves names
 * such as "con.x"). The hash keeps apart identifiers that it would merge, and one record in two formats.
 */
export function fileNameOf(identifier: string, prefix: string): string {
  const readable = identifier
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .slice(-READABLE_LENGTH)
    .replace(/^-|-$/g, '')
  return `${readable || 'record'}_${hash('sha256', `${prefix} ${identifier}`).slice(0, 16)}.xml`
}

function documentOf(record: OaiRecord): Buffer {
  const out = new XmlWriter()
  writeRecord(out, record)
  const content = out.toBuffer().subarray('<record>'.length)
  return Buffer.concat([Buffer.from(`${XML_DECLARATION}<record xmlns="${NS.oai}">`), content, Buffer.from('\n')])
}

/**
 * Writes one file for each record, and leaves other files in the folder alone. The dump must bring deleted records even
 * if they are not to be written, so that the files of an earlier export can be removed.
 */
export async function writeFolder({ batches, includesDeleted, tally }: Dump, folder: string): Promise<void> {
  await makeFolder(folder)
  await removeAbandoned(folder, TEMPORARY_PREFIX)
  const limit = pLimit(FILES_AT_ONCE)

  async function write(record: OaiRecord, prefix: string): Promise<void> {
    const name = fileNameOf(record.identifier, prefix)
    if (record.deleted && !includesDeleted) {
      tally.records--
      return rm(join(folder, name), { force: true })
    }
    const temporary = join(folder, `${TEMPORARY_PREFIX}${process.pid}-${name}.part`)
    try {
      await writeFile(temporary, documentOf(record))
      await rename(temporary, join(folder, name))
    } catch (error) {
      await rm(temporary, { force: true }).catch(() => {})
      throw error
    }
  }

  for await (const { prefix, records } of batches) await limit.map(records, (record) => write(record, prefix))
}
