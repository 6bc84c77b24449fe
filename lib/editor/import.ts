import { percentDecoded } from '../oai/syntax.ts'
import { type ArchiveIdentifiers, setNameOf } from '../sources/archive.ts'
import { SheetError } from '../sources/csv/errors.ts'
import { type RowProblem, readSheet, type Sheet } from '../sources/csv/sheet.ts'
import type { SheetSettings } from '../sources/csv/table.ts'
import type { Changes, Saved } from './changes.ts'
import { EditorError } from './errors.ts'
import { toFileName } from './names.ts'

export const MOST_IMPORTED_ROWS = 10_000
const MOST_IMPORTED_VALUES = 2_000_000

export interface ImportReport extends Record<Saved['outcome'], number> {
  /** The rows that were not imported, in their order. */
  problems: RowProblem[]
  notes: string[]
}

export function readImport(bytes: Buffer, settings: SheetSettings): Promise<Sheet> {
  return readSheet(bytes, settings, { rows: MOST_IMPORTED_ROWS, values: MOST_IMPORTED_VALUES }).catch((error) => {
    throw error instanceof SheetError ? new EditorError('invalid', error.message) : error
  })
}

/** An identifier of this archive gives its record's name. Any other id becomes a file name. */
function nameFor(id: string, sheet: Sheet, identifiers: ArchiveIdentifiers): string {
  const own = identifiers.nameIn(id)
  if (own) return own
  if (sheet.hasIdentifiers) return toFileName(percentDecoded(id.replace(/^oai:[^:]+:/, '')))
  return id.split('/').map(toFileName).join('/')
}

/** Saves a record for each row. A row that cannot be saved is reported, and the others go on. */
export async function importSheet(
  changes: Changes,
  sheet: Sheet,
  { identifiers, replaces }: { identifiers: ArchiveIdentifiers; replaces: boolean },
): Promise<ImportReport> {
  const problems = [...sheet.unusable, ...sheet.duplicates]
  const report = { created: 0, changed: 0, unchanged: 0, problems, notes: sheet.notes }
  const rowOfName = new Map<string, number>()
  for (const { row, id, values, sets } of sheet.records) {
    const name = nameFor(id, sheet, identifiers)
    try {
      // Windows and macOS ignore the case of file names.
      const earlier = rowOfName.get(name.toLowerCase())
      if (earlier) throw new EditorError('invalid', `Its id gives the same file name as row ${earlier}, "${name}"`)
      rowOfName.set(name.toLowerCase(), row)
      const { outcome } = await changes.save({
        name,
        expected: replaces ? 'any' : 'absent',
        values,
        sets: sheet.hasSets ? sets.map(setNameOf) : undefined,
      })
      report[outcome]++
    } catch (error) {
      if (!(error instanceof EditorError)) throw error
      problems.push({ row, id, reason: `row ${row} was not imported. ${error.message}` })
    }
  }
  problems.sort((a, b) => a.row - b.row)
  return report
}
