import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { startRelay } from '../support/relay.ts'
import { checkReleasedStore, publicNames, RELEASES, startSampleRelay, statusesOf } from '../support/released.ts'
import { scratchFolder } from '../support/scratch.ts'

// Users build on all of this. A later version may add to it, and may take nothing away.
const sample = await startSampleRelay(t)
const lacking = (expected, actual) => expected.filter((name) => !actual.includes(name))

function copyOf(folder) {
  const copy = scratchFolder()
  cpSync(folder, copy, { recursive: true })
  return copy
}

for (const { name, folder } of RELEASES) {
  const { routes, ...names } = JSON.parse(readFileSync(join(folder, 'interface.json'), 'utf8'))

  t.test(`the exports, methods, commands, flags, configuration keys and repair codes of ${name} stay`, async (t) => {
    const actual = publicNames(sample)
    for (const [kind, pinned] of Object.entries(names)) t.same(lacking(pinned, actual[kind]), [], kind)
  })

  t.test(`the routes of ${name} stay`, async (t) => t.same(await statusesOf(sample, Object.keys(routes)), routes))

  t.test(`a LevelDB store of ${name} opens whole`, (t) =>
    checkReleasedStore(t, { dataDir: copyOf(join(folder, 'level')) }, folder),
  )

  t.test(`a tape of ${name} opens whole`, async (t) => {
    const path = join(copyOf(join(folder, 'tape')), 'harbour.xml.gz')
    const relay = await startRelay(t, { reel: { type: 'tape', path } })
    t.equal((await relay.list('/proxy/reel')).length, 4)
    t.equal((await relay.record('/proxy/reel', 'oai:harbour.example.org:3')).title, 'Plan of the north pier')
  })
}
