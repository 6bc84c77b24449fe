import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { DamagedIndexError } from '../../lib/followers/follower.ts'
import { SqliteEngine } from '../../lib/search/engines/sqlite.ts'
import { scratchFolder } from '../support/scratch.ts'
import { engineContract } from './engine-contract.ts'

t.setTimeout(300_000)
engineContract(t, new SqliteEngine(join(scratchFolder(), 'index.db'), 'write'))

t.test('damage to the definition of a table is noticed on opening', async (t) => {
  const folder = scratchFolder()
  const engine = new SqliteEngine(join(folder, 'index.db'), 'write')
  await engine.clear()
  await engine.finish()
  await engine.close()
  const bytes = readFileSync(join(folder, 'index.db'), 'latin1')
  for (const word of ['ascii', 'coverage', 'facets']) {
    writeFileSync(join(folder, word), bytes.replace(word, `x${word.slice(1)}`), 'latin1')
    const error = await new SqliteEngine(join(folder, word), 'write').checkpoint().catch((error) => error)
    t.ok(error instanceof DamagedIndexError, word)
  }
})
