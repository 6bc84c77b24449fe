import { toShallowSetSpec } from '../oai/syntax.ts'
import type { DcValue } from '../sources/archive.ts'
import { ATTACHMENTS_ENDING, RECORD_ENDING, type RecordFolder } from '../sources/records/folder.ts'
import { setsOf } from '../sources/records/folder-index.ts'
import { cleanContent } from './content.ts'
import { areSame, DublinCoreDocument } from './document.ts'
import { EditorError, missingRecord } from './errors.ts'
import { FolderWriter } from './folder-writer.ts'
import { attachmentNameOf, checkName, slugOf } from './names.ts'
import { checkExpectation, type Expectation, readStored } from './stored-record.ts'

const MOST_ATTACHMENTS = 200

export interface Upload {
  name: string
  bytes: Buffer
}

export interface SaveRequest {
  /** Without one, a new record gets a name made from its title. */
  name: string | undefined
  expected: Expectation
  values: DcValue[]
  /** Without them, the record stays in its sets. */
  sets?: string[] | undefined
  attach?: Upload[]
  detach?: string[]
}

export interface Saved {
  name: string
  outcome: 'created' | 'changed' | 'unchanged'
  /** Where the earlier file is kept, if the request replaced it without naming its version. */
  replaced?: string | undefined
}

/** The changes of one request. The caller holds the folder's lock, and calls `finish`. */
export class Changes {
  /** The records to bring up to date in the store. */
  readonly names = new Set<string>()
  /** The setSpecs of the records that were saved. */
  readonly sets = new Set<string>()
  readonly #folder: RecordFolder
  readonly #writer: FolderWriter

  constructor(folder: RecordFolder) {
    this.#folder = folder
    this.#writer = new FolderWriter(folder.path)
  }

  /** Checks everything before it writes anything. */
  async save({ name: given, expected, values, sets, attach = [], detach = [] }: SaveRequest): Promise<Saved> {
    const name = given ?? (await this.#freeName(values))
    const stored = await readStored(this.#folder, name)
    if (!stored) checkName(name)
    checkExpectation(expected, stored, name)
    const document = stored?.document ?? DublinCoreDocument.empty()
    if (document instanceof EditorError) throw document
    const content = cleanContent({ values, sets: sets ?? document.content.sets })
    if (content.values.length + document.kept.length === 0)
      throw new EditorError('invalid', 'A record needs at least one value, such as a title')
    const held = stored?.location.attachments ?? []
    const uploads = attach.map((upload) => ({ ...upload, name: attachmentNameOf(upload.name) }))
    const uploaded = new Set(uploads.map((upload) => upload.name))
    if (uploaded.size < uploads.length) throw new EditorError('invalid', 'Two of the files have the same name')
    const outgoing = held.filter((attachment) => detach.includes(attachment) || uploaded.has(attachment))
    if (uploads.length > 0 && held.length - outgoing.length + uploads.length > MOST_ATTACHMENTS)
      throw new EditorError('invalid', `A record may have ${MOST_ATTACHMENTS} attached files at most`)

    this.names.add(name)
    for (const spec of setsOf({ name }, content.sets.map(toShallowSetSpec))) this.sets.add(spec)
    const attachments = name + ATTACHMENTS_ENDING
    for (const attachment of outgoing) await this.#writer.discard(`${attachments}/${attachment}`)
    for (const upload of uploads) await this.#writer.write(`${attachments}/${upload.name}`, upload.bytes)
    if (outgoing.length > 0) await this.#writer.removeIfEmpty(attachments)
    const isSame = stored && areSame(content, document.content)
    const isUnseen = stored && !isSame && typeof expected === 'string'
    const replaced = isUnseen ? await this.#writer.keepInTrash(stored.location.file, stored.bytes) : undefined
    if (!isSame) await this.#writer.write(stored?.location.file ?? name + RECORD_ENDING, document.write(content))
    const isUnchanged = isSame && outgoing.length + uploads.length === 0
    return { name, outcome: isUnchanged ? 'unchanged' : stored ? 'changed' : 'created', replaced }
  }

  async delete(name: string, expected: Expectation): Promise<void> {
    const stored = await readStored(this.#folder, name)
    if (!stored) throw missingRecord(name)
    checkExpectation(expected, stored, name)
    this.names.add(name)
    await this.#writer.discard(stored.location.file)
    await this.#writer.discard(name + ATTACHMENTS_ENDING)
  }

  finish(): Promise<void> {
    return this.#writer.finish()
  }

  async #freeName(values: DcValue[]): Promise<string> {
    const slug = slugOf(values.find(({ field, value }) => field === 'title' && value.trim())?.value ?? '')
    let name = slug
    for (let count = 2; await this.#folder.find(name); count++) name = `${slug}-${count}`
    return name
  }
}
