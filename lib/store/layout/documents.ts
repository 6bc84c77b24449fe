import type { Reader } from '../engine.ts'
import type { Documents, Path, ScanOptions, Table } from '../store.ts'
import { below, keys, parseJson, SEPARATOR, segmentsOf, successor } from './keys.ts'

export class DocumentReader implements Documents {
  protected readonly reader: Reader

  constructor(reader: Reader) {
    this.reader = reader
  }

  async get<Document>(table: Table<Document>, path: Path): Promise<Document | undefined> {
    const [document] = await this.getAll(table, [path])
    return document
  }

  async getAll<Document>(table: Table<Document>, paths: readonly Path[]): Promise<(Document | undefined)[]> {
    const found = paths.length > 0 ? await this.reader.getMany(paths.map((path) => keys.document(table, path))) : []
    return found.map(parseJson<Document>)
  }

  async scan<Document>(table: Table<Document>, parent: Path, options: ScanOptions = {}) {
    const { limit = Number.POSITIVE_INFINITY, reverse, after } = options
    const range = below(keys.document(table, parent))

    if (after && reverse) range.to = range.from + after.join(SEPARATOR)
    else if (after) range.from = successor(range.from + after.join(SEPARATOR))
    const found = await this.reader.range({ ...range, limit, reverse })
    return found.map(([key, bytes]) => ({
      path: segmentsOf(key).slice(1),
      value: JSON.parse(bytes.toString()) as Document,
    }))
  }
}
