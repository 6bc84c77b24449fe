import { rm, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { openDatabase } from '../../lib/store/level/database.ts'
import { makeFolder } from '../../lib/store/make-folder.ts'
import { scratchFolder } from '../support/scratch.ts'

t.test('a folder is made with those above it, also by two callers at once', async (t) => {
  const folder = scratchFolder()
  await Promise.all([1, 2].map(() => makeFolder(join(folder, 'a/b/c'), 0o700)))
  for (const made of ['a', 'a/b/c']) t.equal((await stat(join(folder, made))).mode & 0o777, 0o700)
})

t.test('a file in the way is an error', async (t) => {
  const file = join(scratchFolder(), 'file')
  await writeFile(file, '')
  await t.rejects(makeFolder(file), { code: 'EEXIST' })
  await t.rejects(makeFolder(join(file, 'below')), { code: 'ENOTDIR' })
})

t.test('a store below a folder that takes no new entries is refused', async (t) => {
  const [before, deleted] = [process.cwd(), scratchFolder()]
  process.chdir(deleted)
  t.teardown(() => process.chdir(before))
  await rm(deleted, { recursive: true })
  await t.rejects(openDatabase('./backup/index', 'index'), /cannot open the store in .*ENOENT/)
})
