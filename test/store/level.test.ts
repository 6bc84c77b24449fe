import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import t from 'tap'
import { openStore } from '../../lib/store/open.ts'
import { scratchFolder } from '../support/scratch.ts'
import { storeContract } from '../support/store-contract.ts'

storeContract(t, scratchFolder)

t.test('refuses a store of a newer format', async (t) => {
  const folder = scratchFolder()
  const database = new ClassicLevel(join(folder, 'index'))
  await database.put('F', '3')
  await database.close()
  await t.rejects(openStore(folder), /has format 3.*upgrade oai-relay/)
})

t.test('says when another process has it', async (t) => {
  const folder = scratchFolder()
  const store = await openStore(folder)
  await t.rejects(openStore(folder), { code: 'locked' })
  await store.close()
})
