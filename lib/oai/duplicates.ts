import type { OaiRecord } from './model.ts'

/** The later datestamp wins, and then the later position. A live record without metadata never replaces one with it. */
const replaces = (record: OaiRecord, earlier: OaiRecord) =>
  earlier.datestamp <= record.datestamp && (record.deleted || !!record.metadata || !earlier.metadata)

/** Keeps one record for each key, which is the identifier by default, and returns the others as `dropped`. */
export function keepNewest(
  records: readonly OaiRecord[],
  keyOf = (record: OaiRecord) => record.identifier,
): { kept: OaiRecord[]; dropped: OaiRecord[] } {
  const newest = new Map<string, OaiRecord>()
  const dropped: OaiRecord[] = []
  for (const record of records) {
    const key = keyOf(record)
    const earlier = newest.get(key)
    const isNewest = !earlier || replaces(record, earlier)
    if (isNewest) newest.set(key, record)
    if (earlier) dropped.push(isNewest ? earlier : record)
  }
  return { kept: [...newest.values()], dropped }
}

/** Everything that a record says apart from its datestamp. No XML contains the separator. */
const contentOf = ({ identifier, deleted, sets, metadata, about }: OaiRecord) =>
  [identifier, deleted, sets.toSorted().join(' '), metadata, ...about].join('\0')

/** The dropped records whose content is lost: each differs from the record that was kept, and from the others. */
export function lostContent({ kept, dropped }: ReturnType<typeof keepNewest>): OaiRecord[] {
  const identifiers = new Set(dropped.map(({ identifier }) => identifier))
  const known = new Set(kept.filter(({ identifier }) => identifiers.has(identifier)).map(contentOf))
  const lost: OaiRecord[] = []
  for (const record of dropped) {
    const content = contentOf(record)
    if (!known.has(content) && (record.metadata || record.deleted)) lost.push(record)
    known.add(content)
  }
  return lost
}
