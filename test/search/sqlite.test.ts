import { join } from 'node:path'
import t from 'tap'
import { SqliteEngine } from '../../lib/search/engines/sqlite.ts'
import { scratchFolder } from '../support/scratch.ts'
import { engineContract } from './engine-contract.ts'

t.setTimeout(300_000)
engineContract(t, new SqliteEngine(join(scratchFolder(), 'index.db'), 'write'))
