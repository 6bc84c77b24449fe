import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import t from 'tap'
import { openStore } from '../../lib/store/open.ts'
import { project } from '../support/command.ts'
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

t.test('status writes nothing once the configuration has been read', async (t) => {
  const relay = await project(t, { sources: [{ id: 'a', url: 'http://127.0.0.1:1/oai' }] })
  const logBytes = async () => {
    t.equal((await relay.run('status')).status, 0)
    const index = join(relay.folder, 'data', 'store', 'index')
    const log = readdirSync(index).find((name) => name.endsWith('.log'))
    return statSync(join(index, log)).size
  }
  t.ok(await logBytes())
  t.equal(await logBytes(), 0)
})

t.test('says when another process has it', async (t) => {
  const folder = scratchFolder()
  const store = await openStore(folder)
  await t.rejects(openStore(folder), { code: 'locked' })
  await store.close()
})
