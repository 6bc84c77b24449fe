import { once } from 'node:events'
import { constants } from 'node:fs'
import { access, stat } from 'node:fs/promises'
import { dirname, resolve, sep } from 'node:path'
import { ConfigError } from '../config/messages.ts'
import { FILE_FORMS, type FileFormName, type FormName, formOf, isGzipped } from '../export/forms.ts'
import type { Event } from '../operations/context.ts'

export interface Destination {
  format: FormName
  /** An absolute path. Undefined for standard output. */
  file: string | undefined
}

const isStandardOutput = (name: string | undefined): name is undefined | '-' | '/dev/stdout' =>
  name === undefined || name === '-' || name === '/dev/stdout'

async function requireWritable(folder: string, name: string): Promise<void> {
  await access(folder, constants.W_OK).catch(({ code }: NodeJS.ErrnoException) => {
    throw new Error(
      `cannot write ${name}: the folder ${folder} ${code === 'ENOENT' ? 'does not exist' : 'is not writable'}`,
    )
  })
}

function refuseEnding(name: string): never {
  const endings = new Set(Object.values(FILE_FORMS).map(({ endings }) => endings[0]))
  throw new ConfigError(
    `The ending of ${name} is unknown. Use ${[...endings].join(', ')} (the text forms also with .gz), ` +
      'or a folder that ends in "/", or choose the form with --format',
  )
}

/** Settles where and in which form to write, and finds what would fail before any record is fetched. */
export async function destinationOf(
  name: string | undefined,
  stated: FormName | undefined,
  defaults: { standardOutput: FileFormName; formOf?: typeof formOf },
): Promise<Destination> {
  if (isStandardOutput(name)) {
    const format = stated ?? defaults.standardOutput
    if (format === 'folder') throw new ConfigError('The form "folder" needs the name of a folder')
    if (!FILE_FORMS[format].isText && process.stdout.isTTY)
      throw new ConfigError(`${FILE_FORMS[format].label} is not text; name a file for it`)
    return { format, file: undefined }
  }
  const file = resolve(name)
  const existing = await stat(file).catch(() => undefined)
  if (name.endsWith('/') || name.endsWith(sep) || existing?.isDirectory() || stated === 'folder') {
    if (stated && stated !== 'folder')
      throw new ConfigError(`${name} is a folder, but the form "${stated}" is one file`)
    if (existing && !existing.isDirectory()) throw new ConfigError(`${name} is a file, not a folder`)
    if (existing) await requireWritable(file, name)
    return { format: 'folder', file }
  }
  const format = stated ?? (defaults.formOf ?? formOf)(name) ?? refuseEnding(name)
  if (isGzipped(name) && !FILE_FORMS[format].isText)
    throw new ConfigError(`${FILE_FORMS[format].label} is compressed already; leave out ".gz"`)
  if (!existing || existing.isFile()) await requireWritable(dirname(file), name)
  return { format, file }
}

/** Passes an export on to standard output, no faster than that is read. */
export async function toStandardOutput(event: Event): Promise<void> {
  if (event.type === 'output' && !process.stdout.write(event.base64, 'base64')) await once(process.stdout, 'drain')
}
