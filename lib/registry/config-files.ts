import { existsSync } from 'node:fs'
import { hostname } from 'node:os'
import { relative, resolve } from 'node:path'
import type { Config } from '../config/config.ts'
import { ConfigError } from '../config/messages.ts'
import { type Transaction, table } from '../store/model.ts'

/** The file that a data folder was last opened with, as seen from that folder, so that both can move. */
const OWNER = table<string>('config-file')
/** By machine and file: the hash of each source's entry when it was last read. */
const READINGS = table<[id: string, hash: string][]>('config-readings')

/** Two files side by side share the default data folder. One must not remove the sources of the other. */
export async function claimDataFolder(transaction: Transaction, { file, dataDir }: Config, lacking: string[]) {
  const stored = await transaction.get(OWNER, [])
  const owner = stored && resolve(dataDir, stored)
  if (owner && owner !== file && lacking.length > 0 && existsSync(owner)) {
    throw new ConfigError(
      `${dataDir} holds sources of ${owner} that this configuration lacks: ${lacking.slice(0, 30).join(', ')}. ` +
        'Give it a "dataDir" of its own, or remove them there first',
    )
  }
  if (file && file !== owner) transaction.put(OWNER, [], relative(dataDir, file))
}

/** Stores the hashes of a file's entries, and returns those from last time, so that only changed entries are applied. */
export async function noteReading(transaction: Transaction, { file = '' }: Config, hashes: Map<string, string>) {
  const before = await transaction.get(READINGS, [hostname(), file])
  transaction.put(READINGS, [hostname(), file], [...hashes])
  return new Map(before)
}
