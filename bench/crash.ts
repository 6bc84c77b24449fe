// Kills the relay at random moments of its work. After each kill the store must open and agree with itself, and once
// the work is finished the result must equal that of a relay that was left alone.
import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { gunzipSync } from 'node:zlib'
import { ClassicLevel } from 'classic-level'
import { nextRunNumber } from '../lib/harvest/state.ts'
import { UNDOING } from '../lib/harvest/undo.ts'
import { verifyTape } from '../lib/sources/tape/scan.ts'
import { keys } from '../lib/store/layout/keys.ts'
import { openStore, storeLocation } from '../lib/store/open.ts'
import { project } from '../test/support/command.ts'
import { inspectStore } from '../test/support/consistency.ts'
import { secondsAgo, someItems, staticFile } from '../test/support/documents.ts'
import { downgrade } from '../test/support/format-1.ts'
import { FakeProvider } from '../test/support/provider.ts'
import { eventually, seeded } from '../test/support/scratch.ts'
import { site, xml } from '../test/support/site.ts'
import { succeeds, withCleanUp } from './support/measure.ts'

const { values } = parseArgs({
  options: {
    kills: { type: 'string', default: '100' },
    seed: { type: 'string', default: '1' },
    only: { type: 'string' },
  },
})
const random = seeded(Number(values.seed))

const indexOf = ({ folder }) => join(folder, 'data/store/index')

/** LevelDB appends every commit to this file. */
function sizeOfLog(relay) {
  const newest = readdirSync(indexOf(relay))
    .filter((name) => name.endsWith('.log'))
    .sort()
    .at(-1)
  return statSync(join(indexOf(relay), newest), { throwIfNoEntry: false })?.size
}

async function isUpgrading(relay) {
  const database = new ClassicLevel(indexOf(relay))
  const [format, progress] = await database.getMany([keys.format, keys.upgrade]).finally(() => database.close())
  return format === '1' || progress !== undefined
}

await withCleanUp(async (t) => {
  const provider = await FakeProvider.start(t, someItems(1200), { pageSize: 60 })
  const rival = await FakeProvider.start(
    t,
    someItems(100).map((item) => ({ ...item, title: 'Rival' })),
  )
  const doomed = await FakeProvider.start(t, someItems(3000, 'doomed.example.org'), { pageSize: 500 })
  const file = { version: 0 }
  const host = await site(t, ({ url }) => {
    file.onRequest?.()
    return xml(
      staticFile(
        url.href,
        Array.from({ length: 3000 }, (_, n) => `Sheet ${n}, version ${file.version}`),
      ),
    )
  })
  const config = {
    allowPrivate: ['127.0.0.1'],
    gateway: { wait: '60s' },
    sets: [{ spec: 'odd', match: { title: '[13579]$' } }],
    sources: [
      { id: 'a', url: provider.url },
      { id: 'b', url: rival.url },
    ],
  }
  const [victim, control] = [await project(t, config), await project(t, config)]
  const stateOf = ({ folder }) => inspectStore(join(folder, 'data'))
  const tapeOf = ({ folder }) => join(folder, 'reel.xml.gz')

  function edit(round, isSilent) {
    for (let count = 0; count < 700; count++) {
      Object.assign(
        provider.items[random(provider.items.length)],
        { title: `Round ${round} edit ${count}` },
        !isSilent && { date: secondsAgo() },
      )
    }
    if (isSilent) provider.items.splice(random(provider.items.length), 3)
  }

  /** Returns whether the kill met a process that was still at work. */
  async function killDuring(...words) {
    const { child, ended } = victim.start(...words)
    let pagesLeft = 1 + random(8)
    provider.fault = ({ isList }) =>
      void (isList && --pagesLeft === 0 && setTimeout(() => child.kill('SIGKILL'), random(30)))
    const { status } = await ended
    provider.fault = () => undefined
    return status === null
  }

  async function finish(...words) {
    await Promise.all([victim, control].map((relay) => succeeds(relay.run(...words))))
  }

  async function harvestRound(round, flags) {
    edit(round, flags.length > 0)
    const wasKilled = await killDuring('harvest', ...flags)
    await stateOf(victim)
    await finish('harvest', ...flags)
    assert.deepEqual(await stateOf(victim), await stateOf(control))
    return wasKilled
  }

  async function tapeRound() {
    const words = ['tape', 'write', 'a', 'reel.xml.gz']
    const wasKilled = await killDuring(...words)
    if (existsSync(tapeOf(victim))) assert.deepEqual((await verifyTape(tapeOf(victim))).faults, [])
    await finish(...words)
    assert.ok(gunzipSync(readFileSync(tapeOf(victim))).equals(gunzipSync(readFileSync(tapeOf(control)))))
    return wasKilled
  }

  async function gatewayRound() {
    const path = `/gateway/127.0.0.1%3A${host.port}/file.xml`
    file.version++
    const server = await victim.serve()
    file.onRequest = () => sleep(random(250)).then(() => server.child.kill('SIGKILL'))
    const wasAnswered = await victim.status(`${path}?verb=Identify`).catch(() => false)
    await server.ended
    file.onRequest = undefined
    await stateOf(victim)
    const again = await victim.serve()
    await eventually(async () => (await victim.status(`${path}?verb=Identify`)) === 200)
    const titles = Object.values(await victim.titles(path))
    assert.equal(titles.filter((title) => title.endsWith(`version ${file.version}`)).length, 3000)
    await again.stop()
    return !wasAnswered
  }

  /** Kills a process at a random moment of the next `span` milliseconds. */
  async function killWithin({ child, ended }, span) {
    await sleep(random(Math.ceil(span)))
    child.kill('SIGKILL')
    await ended
  }

  /**
   * Runs a command on both relays, and kills the victim's while it changes the store. The control's run shows how
   * long that takes. The command runs in a server, which is idle until then, so that the store's log shows its start.
   */
  async function killInServer(...words) {
    async function begin(relay) {
      const server = await relay.serve()
      const sizeBefore = sizeOfLog(relay)
      const command = relay.start(...words)
      while (command.child.exitCode === null && sizeOfLog(relay) === sizeBefore) await sleep(1)
      return { server, command, began: performance.now() }
    }
    const undisturbed = await begin(control)
    await succeeds(undisturbed.command.ended)
    const span = performance.now() - undisturbed.began
    await undisturbed.server.stop()
    const { server, command } = await begin(victim)
    await killWithin(server, span)
    // Left alive, the command would open the store itself and do the work again.
    command.child.kill('SIGKILL')
    await command.ended
    await stateOf(victim)
  }

  async function read({ folder }, work) {
    const store = await openStore(storeLocation(join(folder, 'data')))
    return work(store).finally(() => store.close())
  }

  async function undoRound(round) {
    const before = await stateOf(control)
    edit(round, false)
    await finish('harvest')
    const number = await read(victim, (store) => nextRunNumber(store, 'a'))
    await killInServer('undo', 'a')
    const isUndone = (await read(victim, (store) => nextRunNumber(store, 'a'))) > number
    const wasUnderWay = Boolean(await read(victim, (store) => store.get(UNDOING, ['a'])))
    if (!isUndone) await succeeds(victim.run('undo', 'a'))
    assert.deepEqual(await stateOf(victim), await stateOf(control))
    assert.deepEqual(await stateOf(victim), before)
    await finish('source', 'resume', 'a')
    await finish('harvest')
    assert.deepEqual(await stateOf(victim), await stateOf(control))
    return wasUnderWay
  }

  async function purgeRound() {
    const id = 'doomed'
    await finish('source', 'add', id, doomed.url, '--every', 'manual')
    await finish('harvest', id)
    await killInServer('source', 'remove', id, '--purge')
    const row = await read(victim, (store) => store.get({ name: 'members' }, [id]))
    // Any harvest finishes a purge that has begun.
    await succeeds(row.isPurging ? victim.run('harvest', 'b') : victim.run('source', 'remove', id, '--purge'))
    const state = await stateOf(victim)
    assert.deepEqual(state, await stateOf(control))
    assert.equal(state[`${id}/oai_dc`], undefined)
    return Boolean(row.isPurging && !row.isPurged)
  }

  async function migrationRound() {
    const datestamps = () =>
      read(victim, (store) => store.read((it) => it.list({ collection: '/oai_dc', limit: 5000 })))
    const [before, listed] = [await stateOf(victim), await datestamps()]
    await downgrade(join(victim.folder, 'data/store'))
    const server = victim.start('serve')
    const { child, output } = server
    while (child.exitCode === null && !/Upgrading the store/.test(output.stderr + output.stdout)) await sleep(1)
    await killWithin(server, 300)
    const wasUnderWay = await isUpgrading(victim)
    assert.deepEqual(await stateOf(victim), before)
    assert.deepEqual(await datestamps(), listed)
    await succeeds(victim.run('verify'))
    return wasUnderWay
  }

  const rounds = {
    harvest: (round) => harvestRound(round, []),
    audit: (round) => harvestRound(round, ['--audit']),
    gateway: gatewayRound,
    tape: tapeRound,
    undo: undoRound,
    purge: purgeRound,
    migration: migrationRound,
  }
  const kinds = values.only?.split(',') ?? Object.keys(rounds)
  assert.ok(
    kinds.every((kind) => kind in rounds),
    `--only takes some of: ${Object.keys(rounds)}`,
  )
  if (kinds[0] !== 'harvest') await finish('harvest')
  const kills = Object.fromEntries(kinds.map((kind) => [kind, 0]))
  const total = () => Object.values(kills).reduce((sum, count) => sum + count)
  const isCovered = () => Number(values.kills) < kinds.length || Object.values(kills).every((count) => count > 0)
  for (let round = 0; total() < Number(values.kills) || !isCovered(); round++) {
    assert.ok(round < Number(values.kills) * 5, 'too few kills meet a process at work')
    const kind = kinds[round % kinds.length]
    const wasAtWork = await rounds[kind](round)
    if (wasAtWork) kills[kind]++
    console.error(`Round ${round + 1}, ${kind}: the kill came ${wasAtWork ? 'during' : 'outside'} the work`)
  }
  console.log(`The store agreed with itself and with an undisturbed one after ${total()} kills:`, kills)
})
