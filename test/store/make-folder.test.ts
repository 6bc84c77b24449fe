import assert from 'node:assert/strict'
import { mkdtemp, rm, stat, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test } from 'node:test'
import { openDatabase } from '../../lib/store/level/database.ts'
import { makeFolder } from '../../lib/store/make-folder.ts'

async function scratchFolder(t) {
  const folder = await mkdtemp(join(tmpdir(), 'make-folder-'))
  t.after(() => rm(folder, { recursive: true, force: true }))
  return folder
}

test('a folder is made with those above it, also by two callers at once', async (t) => {
  const folder = await scratchFolder(t)
  await Promise.all([1, 2].map(() => makeFolder(join(folder, 'a/b/c'), 0o700)))
  for (const made of ['a', 'a/b/c']) assert.equal((await stat(join(folder, made))).mode & 0o777, 0o700)
})

test('a file in the way is an error', async (t) => {
  const file = join(await scratchFolder(t), 'file')
  await writeFile(file, '')
  await assert.rejects(makeFolder(file), { code: 'EEXIST' })
  await assert.rejects(makeFolder(join(file, 'below')), { code: 'ENOTDIR' })
})

test('a store below a folder that takes no new entries is refused', async (t) => {
  const [before, deleted] = [process.cwd(), await scratchFolder(t)]
  process.chdir(deleted)
  t.after(() => process.chdir(before))
  await rm(deleted, { recursive: true })
  await assert.rejects(openDatabase('./backup/index', 'index'), /cannot open the store in .*ENOENT/)
})
