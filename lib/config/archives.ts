import { hash } from 'node:crypto'
import * as z from 'zod'
import { DC_FIELDS } from '../oai/dublin-core.ts'
import { DOMAIN_NAME } from '../oai/syntax.ts'
import { SOURCE_TYPES, type SourceTypeName } from './source-types.ts'
import { sizeUpTo } from './units.ts'

export const DEFAULT_MAX_UPLOAD_SIZE = 50_000_000
export const DELIMITERS = [',', ';', '\t'] as const

const COLUMN_TARGET = new RegExp(`^(?:id|sets|ignore|(?:dc[:.])?(?:${DC_FIELDS.join('|')})(?:\\[[\\w-]+\\])?)$`)

/** The keys of a source that is a folder of records or a spreadsheet. */
export const archiveKeys = {
  repositoryIdentifier: z
    .string()
    .max(200)
    .regex(
      new RegExp(`^${DOMAIN_NAME}$`),
      'must be a domain name such as "museum.example.org", with a letter at the start of each part',
    )
    .optional()
    .describe('The middle part of the identifiers of a "records" or "csv" source: oai:{repositoryIdentifier}:{name}.'),
  columns: z
    .record(
      z.string().min(1),
      z
        .string()
        .regex(
          COLUMN_TARGET,
          'must be a Dublin Core field such as "title" or "title[en]", or "id", "sets" or "ignore"',
        ),
    )
    .optional()
    .describe('For each column name in a spreadsheet: a Dublin Core field, "id", "sets" or "ignore".'),
  encoding: z
    .string()
    .min(1)
    .optional()
    .describe('The encoding of a spreadsheet that is not in UTF-8 or UTF-16, such as "windows-1250".'),
  delimiter: z.enum(DELIMITERS).optional().describe('What separates the cells of a spreadsheet. By default, detected.'),
  editable: z.boolean().optional().describe('Whether the editor and the API may change a folder of records.'),
  maxUploadSize: sizeUpTo('500MB')
    .optional()
    .describe('The most that the editor takes in one upload. By default 50MB.'),
}

export type ArchiveKey = keyof typeof archiveKeys
export type ArchiveSettings = z.output<z.ZodObject<typeof archiveKeys>>

/** Reports the keys that a source of this type would ignore. */
export function checkArchiveKeys(
  given: ArchiveSettings & { type: SourceTypeName },
  complain: (key: string, message: string) => void,
): void {
  for (const key of Object.keys(archiveKeys) as ArchiveKey[]) {
    const types = Object.entries(SOURCE_TYPES).flatMap(([name, { ownKeys }]) =>
      ownKeys.some((own) => own === key) ? name : [],
    )
    if (given[key] && !types.includes(given.type))
      complain(key, `works only with the type ${types.map((name) => `"${name}"`).join(' or ')}`)
  }
}

/** The default comes from the source's id alone, so identifiers survive a move to another address or folder. */
export function repositoryIdentifierOf({ id, repositoryIdentifier }: ArchiveSettings & { id: string }): string {
  if (repositoryIdentifier) return repositoryIdentifier
  const label = id.replace(/[._]/g, '-').replace(/^(?=\d)/, 'archive-')
  // The hash keeps ids such as "a.b" and "a_b" apart.
  return `${label === id ? id : `${label}-${hash('sha256', id).slice(0, 6)}`}.oai-relay.local`
}
