import type { Store } from '../store/model.ts'
import type { Copies } from './copies.ts'
import { WANTED } from './wanted.ts'

export interface Fixity {
  checked: number
  /** The next harvest of its source fetches each of these again. */
  damaged: { sha256: string; source: string; identifier: string; fault: string }[]
  /** Files that no record referred to, and that are now deleted. */
  collected: number
  /** Files that are left alone because the store refers to none at all: they are most likely another store's. */
  spared: number
}

export async function verifyCopies({ copies, store }: { copies: Copies; store: Store }): Promise<Fixity> {
  const fixity: Fixity = { checked: 0, damaged: [], collected: 0, spared: 0 }
  for await (const { sha256, source, identifier, isFirst, fault } of copies.check()) {
    if (isFirst) fixity.checked++
    // A harvest may have dropped the file since its reference was read.
    if (!fault || !(await copies.mediaTypeOf(sha256))) continue
    fixity.damaged.push({ sha256, source, identifier, fault })
    const wanted = { identifier, reason: `the copy ${sha256} is damaged: ${fault}`, attempts: 0, isForced: true }
    await store.write((transaction) => transaction.put(WANTED, [source, identifier], wanted))
  }
  await copies.removeUnfinished()
  for await (const checksums of copies.checksums()) {
    if (fixity.checked === 0) fixity.spared += checksums.length
    else fixity.collected += await copies.deleteUnreferenced(checksums)
  }
  return fixity
}
