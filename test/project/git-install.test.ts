import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { launch, ROOT, WITHOUT_TAP } from '../support/command.ts'
import { scratchFolder } from '../support/scratch.ts'

t.test('a global install from git installs nothing while npm can still write to the clone', async (t) => {
  const prefix = scratchFolder()
  const [clone, folder, npm, log] = ['git-clone1', 'lib/node_modules/a', 'npm.mjs', 'log'].map((it) => join(prefix, it))
  cpSync(join(ROOT, 'scripts'), join(clone, 'scripts'), { recursive: true })
  for (const path of [join(clone, 'lib'), join(folder, '..')]) mkdirSync(path, { recursive: true })
  for (const file of ['package.json', 'package-lock.json'])
    writeFileSync(join(clone, file), JSON.stringify({ name: 'a', type: 'module', dependencies: { b: '1' } }))
  symlinkSync(clone, folder)
  writeFileSync(
    npm,
    `import fs from 'node:fs'
    const state = fs.lstatSync(${JSON.stringify(folder)}).isSymbolicLink() ? 'linked' : 'apart'
    fs.appendFileSync(${JSON.stringify(log)}, process.argv[3] + ' ' + state + '\\n')`,
  )
  for (const ofSecondNpm of ['git+file:///a', '']) {
    const env = {
      ...process.env,
      npm_config_global_prefix: prefix,
      npm_execpath: npm,
      _PACOTE_NO_PREPARE_: ofSecondNpm,
    }
    const { ended } = launch([...WITHOUT_TAP, process.execPath, join(clone, 'scripts/build.js')], { env })
    t.has(await ended, { status: 0 })
  }
  t.equal(readFileSync(log, 'utf8'), '--include=dev apart\n--omit=dev apart\n')
})
