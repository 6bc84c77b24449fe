import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { launch, ROOT, WITHOUT_TAP } from '../support/command.ts'
import { someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { scratchFolder } from '../support/scratch.ts'

// As a user's shell would have it: without what `npm run` and tap add.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(?:npm_(?!config_(?:registry|userconfig))|_?TAP|NODE_OPTIONS|JAVA_HOME)/.test(name),
  ),
)

// A machine with Node and git alone: no compiler, make, Python or Java. The scripts of git need the last three programs.
const PROGRAMS = ['node', 'npm', 'git', 'sh', 'env', 'basename', 'sed', 'uname']
const folders = env.PATH.split(':').filter((folder) => !folder.includes('node_modules'))
env.PATH = scratchFolder()
env.XDG_CACHE_HOME = scratchFolder()
for (const name of PROGRAMS) symlinkSync(folders.map((it) => join(it, name)).find(existsSync), join(env.PATH, name))

async function run(cwd, ...command) {
  const { status, stdout, stderr } = await launch([...WITHOUT_TAP, ...command], { cwd, env }).ended
  if (status !== 0) throw new Error(`${command.join(' ')} ended with ${status}: ${stderr}${stdout}`)
  return stdout
}

/** The working tree as a repository of its own, with nothing installed or built. */
async function freshRepository() {
  const folder = scratchFolder()
  const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: ROOT,
    encoding: 'utf8',
  })
  for (const name of files.split('\0').filter((it) => it && existsSync(join(ROOT, it)))) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    cpSync(join(ROOT, name), join(folder, name))
  }
  await run(
    folder,
    'sh',
    '-c',
    'git init -q && git add -A && git -c user.name=test -c user.email=test@example.org commit -qm Snapshot',
  )
  return folder
}

const provider = await FakeProvider.start(t, someItems(12))
const repository = await freshRepository()
const packed = scratchFolder()
await run(await freshRepository(), 'npm', 'pack', '--pack-destination', packed)
const SOURCES = { 'npm pack': join(packed, readdirSync(packed)[0]), 'a git URL': `git+file://${repository}` }

async function doesItsMainJobs(t, command) {
  const folder = scratchFolder()
  writeFileSync(join(folder, 'proxy.config.json'), JSON.stringify({ sources: [{ id: 'a', url: provider.url }] }))
  t.match(await run(folder, command, 'harvest'), /a +complete +12/)
  await run(folder, command, 'index')
  t.match(JSON.parse(await run(folder, command, 'search', '--json', 'item', '7')), {
    total: 1,
    items: [{ identifier: 'oai:example.org:7' }],
  })
  await run(folder, command, 'get', provider.url, 'records.csv')
  t.equal(readFileSync(join(folder, 'records.csv'), 'utf8').match(/Item \d+/g).length, 12, 'get writes every record')
}

const CONSUMER = `import { createRelay, listRecords, type OaiRecord, type Repository } from 'oai-relay'
const records: OaiRecord[] = []
for await (const record of listRecords('${provider.url}')) records.push(record)
const relay = await createRelay({ port: 0 })
const aggregate: Repository = relay.aggregate
const style = await fetch(\`\${await relay.listen()}/assets/style.css\`)
// @ts-expect-error: this compiles only if the types are missing
const wrong: number = relay.baseUrl
console.log(records.length, style.status, (await aggregate.listMetadataFormats())[0]?.prefix, typeof wrong)
await relay.close()
`

for (const [name, source] of Object.entries(SOURCES)) {
  t.test(`from ${name}, into a project`, async (t) => {
    const folder = scratchFolder()
    writeFileSync(join(folder, 'package.json'), '{"type": "module"}')
    writeFileSync(join(folder, 'use.ts'), CONSUMER)
    await run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', source, '@types/node@20')
    await doesItsMainJobs(t, join(folder, 'node_modules/.bin/oai-relay'))
    await run(
      folder,
      join(ROOT, 'node_modules/.bin/tsc'),
      '--strict',
      '--skipLibCheck',
      '--module',
      'nodenext',
      '--target',
      'es2023',
      '--types',
      'node',
      'use.ts',
    )
    t.equal(await run(folder, process.execPath, 'use.js'), '12 200 oai_dc string\n')
  })

  t.test(`from ${name}, globally`, async (t) => {
    const prefix = scratchFolder()
    await run(
      scratchFolder(),
      'npm',
      'install',
      '--global',
      '--prefix',
      prefix,
      '--prefer-offline',
      '--no-audit',
      source,
    )
    await doesItsMainJobs(t, join(prefix, 'bin/oai-relay'))
    t.comment(`installed size: ${execFileSync('du', ['-sm', prefix], { encoding: 'utf8' }).split('\t')[0]} MiB`)
  })
}
