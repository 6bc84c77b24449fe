import type { Writer } from './model.ts'

export interface Form {
  /** For people. */
  label: string
  /** The endings of file names that choose it. The first is the usual one. */
  endings: string[]
  mediaType: string
  /** Text may be gzipped, and shown in a terminal. */
  isText: boolean
  /** Whether one file can hold records in several metadata formats. */
  holdsSeveralFormats: boolean
  /** Whether deleted records are written when the user does not say. */
  keepsDeleted: boolean
  /** Whether its writer leaves out the records that the form cannot hold. */
  mayLeaveOut?: boolean
  /** A writer is loaded with its libraries only when it is used. */
  load(): Promise<Writer>
}

/** The forms in which records can be written to one file. */
export const FILE_FORMS = {
  jsonl: {
    label: 'JSON Lines',
    endings: ['.jsonl', '.ndjson'],
    mediaType: 'application/x-ndjson',
    isText: true,
    holdsSeveralFormats: true,
    keepsDeleted: false,
    load: async () => (await import('./json-lines.ts')).asJsonLines,
  },
  csv: {
    label: 'CSV',
    endings: ['.csv'],
    mediaType: 'text/csv; charset=utf-8',
    isText: true,
    holdsSeveralFormats: false,
    keepsDeleted: false,
    load: async () => (await import('./csv.ts')).asCsv,
  },
  parquet: {
    label: 'Parquet',
    endings: ['.parquet'],
    mediaType: 'application/vnd.apache.parquet',
    isText: false,
    holdsSeveralFormats: false,
    keepsDeleted: false,
    load: async () => (await import('./parquet.ts')).asParquet,
  },
  xml: {
    label: 'XML (ListRecords)',
    endings: ['.xml'],
    mediaType: 'application/xml',
    isText: true,
    holdsSeveralFormats: false,
    keepsDeleted: true,
    load: async () => (await import('./list-records.ts')).asListRecords,
  },
  static: {
    label: 'XML (Static Repository)',
    endings: ['.xml'],
    mediaType: 'application/xml',
    isText: true,
    holdsSeveralFormats: true,
    keepsDeleted: false,
    mayLeaveOut: true,
    load: async () => (await import('./static.ts')).asStaticRepository,
  },
} satisfies Record<string, Form>

export type FileFormName = keyof typeof FILE_FORMS
export type FormName = FileFormName | 'folder'

export const FILE_FORM_NAMES = Object.keys(FILE_FORMS) as [FileFormName, ...FileFormName[]]
export const FORM_NAMES: FormName[] = [...FILE_FORM_NAMES, 'folder']

type Traits = Pick<Form, 'holdsSeveralFormats' | 'keepsDeleted' | 'mayLeaveOut'>

const FOLDER: Traits = { holdsSeveralFormats: false, keepsDeleted: false }

export const traitsOf = (form: FormName): Traits => (form === 'folder' ? FOLDER : FILE_FORMS[form])

export const isGzipped = (file: string): boolean => /\.gz$/i.test(file)

/** The form that the ending of a file's name stands for. */
export function formOf(file: string): FileFormName | undefined {
  const name = file.toLowerCase().replace(/\.gz$/, '')
  return FILE_FORM_NAMES.find((form) => FILE_FORMS[form].endings.some((ending) => name.endsWith(ending)))
}
