import { ATTACHMENTS_ENDING } from '../sources/records/folder.ts'
import { EditorError } from './errors.ts'

const LONGEST_PART_BYTES = 200
const MOST_PARTS = 8
const LONGEST_SLUG = 60

/** Windows refuses these, and a folder should survive being copied there. */
const FORBIDDEN = /[\p{Cc}\p{Cs}\u202a-\u202e\u2066-\u2069\ufffd<>:"/\\|?*]/gu
const DEVICE_NAME = /^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)/i

function faultIn(part: string): string | undefined {
  if (part === '') return 'is empty, or has nothing on one side of a "/"'
  if (part.startsWith('.')) return 'must not start with a dot, nor have one after a "/"'
  if (part.search(FORBIDDEN) >= 0) return 'must not contain < > : " \\ | ? * or control characters'
  if (/^\s|[\s.]$/.test(part)) return 'must not start with a space, nor end with a space or a dot'
  if (DEVICE_NAME.test(part)) return 'is reserved on Windows'
  if (part.endsWith(ATTACHMENTS_ENDING)) return `must not end with "${ATTACHMENTS_ENDING}", which marks attached files`
  return Buffer.byteLength(part) > LONGEST_PART_BYTES ? `is longer than ${LONGEST_PART_BYTES} bytes` : undefined
}

/** The name of a new record must be a path inside the folder, on any system. */
export function checkName(name: string): void {
  const parts = name.split('/')
  const fault = parts.length > MOST_PARTS ? `has more than ${MOST_PARTS} levels` : parts.map(faultIn).find(Boolean)
  if (fault) throw new EditorError('invalid', `The name ${JSON.stringify(name.slice(0, 300))} ${fault}`)
}

/** Replaces what a file name cannot hold. The result may still be too long. */
export function toFileName(text: string): string {
  const name = text
    .normalize()
    .replace(FORBIDDEN, '_')
    .replace(/^[\s.]+|[\s.]$/g, '_')
  return DEVICE_NAME.test(name) ? `_${name}` : name
}

/** Some browsers send the whole path of an uploaded file. */
export function attachmentNameOf(uploaded: string): string {
  const name = toFileName(uploaded.split(/[/\\]/).at(-1) ?? '')
  checkName(name)
  return name
}

/** A name for a record from its title: "Tides of 1905" gives "tides-of-1905". */
export function slugOf(title: string): string {
  const words = title
    .normalize('NFKD')
    .replace(/(?<=\p{Script=Latin})\p{M}+/gu, '')
    .normalize()
    .toLowerCase()
    .match(/[\p{L}\p{M}\p{N}]+/gu)
  const slug = [...(words?.join('-') ?? '')].slice(0, LONGEST_SLUG).join('').replace(/-$/, '')
  return slug && !faultIn(slug) ? slug : 'record'
}
