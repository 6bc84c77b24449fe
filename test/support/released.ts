import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createProgram } from '../../lib/cli/program.ts'
import { jsonSchema } from '../../lib/config/schema.ts'
import * as library from '../../lib/index.ts'
import { ROOT } from './command.ts'
import { inspectStore } from './consistency.ts'
import { startRelay } from './relay.ts'
import { eventually, scratchFolder } from './scratch.ts'

/** The folder of the first release's fixtures. */
export const RELEASED = join(ROOT, 'fixtures/release-1')

/** Each release has a folder of what it wrote and offered. `scripts/release-fixtures.ts` writes one. */
export const RELEASES = readdirSync(join(ROOT, 'fixtures'))
  .filter((name) => /^release-\d+$/.test(name))
  .map((name) => ({ name, folder: join(ROOT, 'fixtures', name) }))

/** Also waits for a first hit: on a busy machine, starting the search worker can use up a query's time limit. */
export async function indexesAreCurrent(relay) {
  await eventually(async () => (await relay.json('/api/search')).total > 0, 'a search hit')
  const isCurrent = ({ state }) => state === 'current'
  await eventually(async () => (await relay.json('/api/indexes')).items.every(isCurrent), 'the indexes')
}

/** Opens a store that a release wrote. It must answer as it did then, tokens and datestamps included. */
export async function checkReleasedStore(t, place, folder = RELEASED) {
  const { config, replies } = JSON.parse(readFileSync(join(folder, 'store.json'), 'utf8'))
  const resourceDir = scratchFolder()
  if (existsSync(join(folder, 'resources'))) cpSync(join(folder, 'resources'), resourceDir, { recursive: true })
  const relay = await startRelay(t, {}, { ...config, resourceDir, ...place })
  await indexesAreCurrent(relay)
  const undated = (text) => text.replace(/<responseDate>.*?<\/responseDate>/, '')
  for (const [path, expected] of Object.entries(replies)) {
    const text = await relay.text(path)
    if (typeof expected === 'string') t.equal(undated(text), undated(expected), path)
    else t.has(JSON.parse(text), expected, path)
  }
  await relay.relay.close()
  await t.resolves(inspectStore(place.store ?? place.dataDir))
}

const flagsOf = (command, path = '') =>
  command.commands.flatMap((sub) => [
    `${path}${sub.name()}`,
    ...sub.options.map(({ long }) => `${path}${sub.name()} ${long}`),
    ...flagsOf(sub, `${path}${sub.name()} `),
  ])

const keysOf = ({ properties = {}, items, anyOf = [] }, path = '') => [
  ...Object.entries(properties).flatMap(([key, schema]) => [path + key, ...keysOf(schema, `${path}${key}.`)]),
  ...[items ?? [], anyOf].flat().flatMap((schema) => keysOf(schema, path)),
]

/** The names that users' programs, scripts and configurations rely on. */
export const publicNames = ({ relay }) => ({
  exports: Object.keys(library),
  relay: Object.keys(relay),
  commands: flagsOf(createProgram()),
  configuration: [...new Set(keysOf(jsonSchema()))],
  repairs: Object.keys(library.REPAIRS),
})

/** The relay whose routes `interface.json` lists. */
export async function startSampleRelay(t) {
  const sources = {
    harbour: { type: 'static', path: join(ROOT, 'fixtures/harbour.xml') },
    web: { type: 'directory', path: join(ROOT, 'fixtures'), mirror: false },
    cards: { type: 'records', path: scratchFolder(), editable: true },
  }
  const relay = await startRelay(t, sources, { adminToken: 'pinned', citations: true })
  await relay.harvest({ sources: ['harbour'] })
  await indexesAreCurrent(relay)
  return relay
}

/** A route is a method and a path, such as "GET /healthz". */
export async function statusesOf(relay, routes) {
  const statuses = {}
  for (const route of routes) {
    const [method, path] = route.split(' ')
    statuses[route] = await relay.status(path, { method })
  }
  return statuses
}
