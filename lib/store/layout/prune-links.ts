import { IdentifierSet } from '../../oai/identifier-set.ts'
import { batchesIn } from '../batches.ts'
import { type Engine, newChanges, type Values } from '../engine.ts'
import { decodeItem } from './items.ts'
import { itemOfKey, rangeOfKind } from './keys.ts'
import { fingerprintOfLine, linesIn, linkLine } from './links.ts'
import { addChecksums, checkedReader } from './values.ts'

/** Removes the lines of links that their items no longer have. */
export function pruneLinks(engine: Engine): Promise<void> {
  return engine.snapshot(async (unchecked) => {
    const reader = checkedReader(unchecked)
    const current = new IdentifierSet()
    for await (const batch of batchesIn(reader, rangeOfKind('item'))) {
      for (const [key, value] of batch) {
        const item = itemOfKey(key)
        for (const { links = [] } of decodeItem(item, value)) {
          for (const link of links) current.add(fingerprintOfLine(linkLine(link, item)))
        }
      }
    }
    // Transactions never change a bucket's value: a link that returns after the snapshot gets a line in a new one.
    // The inbox is left alone, since it is small and transactions empty it.
    for await (const batch of batchesIn(reader, rangeOfKind('linkBucket'))) {
      const values: Values = new Map()
      for (const [key, value] of batch) {
        const lines = linesIn(value)
        const kept = lines.filter((line) => current.has(fingerprintOfLine(line)))
        if (kept.length < lines.length) values.set(key, kept.join('') || null)
      }
      addChecksums(values)
      if (values.size > 0) await engine.commit(async () => newChanges(values))
    }
  })
}
