import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { WRITER_LOCK } from '../../lib/store/postgres/locks.ts'
import { COMMAND, launch, project } from '../../test/support/command.ts'
import { hasPostgres, startCluster } from '../../test/support/postgres.ts'
import {
  download,
  finishIndexing,
  median,
  mediansInTurn,
  milliseconds,
  sizeOf,
  succeeds,
  walkAll,
} from '../support/measure.ts'
import { SLOW_PAGE } from '../support/settings.ts'

const TIME = '/usr/bin/time'

/** A whole `harvest` process, start-up included. */
async function harvestOf({ folder }) {
  const command = [...(existsSync(TIME) ? [TIME, '-f', '%M %U %S'] : []), ...COMMAND, 'harvest']
  let stderr = ''
  const time = await milliseconds(async () => {
    stderr = (await succeeds(launch(command, { cwd: folder }).ended)).stderr
  })
  const [peakKB, user, system] = stderr.trim().split('\n').at(-1).split(' ').map(Number)
  return { time, peakMB: peakKB / 1024, cpuSeconds: user + system }
}

const timeOfPeer = (peer, url) =>
  milliseconds(() => succeeds(launch(['sh', '-c', `${peer.replace('{}', url)} >/dev/null`]).ended))

const mediansOf = (urls, records, options) => mediansInTurn(5, urls, (url) => walkAll(url, records, options))

export async function throughput({ t, provider, records, peer }) {
  const url = provider('ready', records)
  const { bytes } = await walkAll(url, records)
  const relay = await project(t, { sources: [{ id: 'a', url }] })
  const harvest = await harvestOf(relay)
  const peerTime = peer && (await timeOfPeer(peer, url))
  const storedBytes = sizeOf(join(relay.folder, 'data'))
  await finishIndexing(relay)
  const server = await relay.serve()
  const [bare, serve, proxy] = await mediansOf([url, `${relay.url}/oai`, `${relay.url}/proxy/a`], records)
  await server.stop()
  const rate = (time) => (records * 1000) / time
  return {
    bytesPerRecord: bytes / records,
    harvestRecordsPerSecond: rate(harvest.time),
    ...(peer && { peerRecordsPerSecond: rate(peerTime), harvestOverPeer: peerTime / harvest.time }),
    downloadRecordsPerSecond: rate(bare),
    serveRecordsPerSecond: rate(serve),
    proxyRecordsPerSecond: rate(proxy),
    serveOverDownload: bare / serve,
    proxyOverDownload: bare / proxy,
    harvestCpuSeconds: harvest.cpuSeconds,
    harvestPeakMB: harvest.peakMB,
    diskOverXml: storedBytes / bytes,
  }
}

export async function slow({ t, provider, records, peer }) {
  const count = Math.ceil(records * 0.3)
  const pages = Math.ceil(count / SLOW_PAGE.size)
  async function harvestWith(connections) {
    const url = provider('slowPages', count, `c${connections}`)
    const relay = await project(t, { sources: [{ id: 'a', url, connections }] })
    const { time } = await harvestOf(relay)
    const requests = Number(await download(`${url}?count-requests`))
    const server = await relay.serve()
    await walkAll(`${relay.url}/oai`, count)
    await server.stop()
    return { time, requests }
  }
  const [one, eight] = [await harvestWith(1), await harvestWith(8)]
  return {
    records: count,
    oneConnectionRecordsPerSecond: (count * 1000) / one.time,
    slowRecordsPerSecond: (count * 1000) / eight.time,
    eightOverOne: one.time / eight.time,
    ...(peer && { slowOverPeer: (await timeOfPeer(peer, provider('slowPages', count, 'peer'))) / eight.time }),
    slowRequestsOverPages: eight.requests / pages,
  }
}

const MARC = { query: 'metadataPrefix=marc21' }

/** The provider has only MARCXML, so the harvest also converts every record to oai_dc. */
export async function marc({ t, provider, records }) {
  const url = provider('marc', records)
  const { bytes } = await walkAll(url, records, MARC)
  const relay = await project(t, { sources: [{ id: 'a', url }] })
  const harvest = await harvestOf(relay)
  await finishIndexing(relay)
  await relay.serve()
  await walkAll(`${relay.url}/oai`, records)
  const [bare, serve, proxy] = await mediansOf([url, `${relay.url}/oai`, `${relay.url}/proxy/a`], records, MARC)
  return {
    bytesPerRecord: bytes / records,
    harvestRecordsPerSecond: (records * 1000) / harvest.time,
    harvestCpuSeconds: harvest.cpuSeconds,
    harvestPeakMB: harvest.peakMB,
    serveOverDownload: bare / serve,
    proxyOverDownload: bare / proxy,
  }
}

export async function repair({ t, provider, records }) {
  const count = Math.min(records, 10_000)
  const relay = await project(t, {
    logLevel: 'error',
    sources: ['ready', 'broken'].map((id) => ({ id, url: provider(id, count, id) })),
  })
  await relay.serve()
  const perPage = async (id) => ((await median(5, () => walkAll(`${relay.url}/proxy/${id}`, count))) * 500) / count
  const [cleanPageMs, brokenPageMs] = [await perPage('ready'), await perPage('broken')]
  return { cleanPageMs, brokenPageMs, brokenOverClean: brokenPageMs / cleanPageMs }
}

export async function postgres({ t, provider, records }) {
  if (!hasPostgres) return { skipped: "Debian's postgresql is not installed" }
  const sources = [{ id: 'a', url: provider('ready', records) }]
  await walkAll(sources[0].url, records)
  const relays = [
    await project(t, { sources }),
    await project(t, { sources, store: (await startCluster()).newDatabase() }),
  ]
  const [level, shared] = [await harvestOf(relays[0]), await harvestOf(relays[1])]
  for (const relay of relays) await finishIndexing(relay).then(() => relay.serve())
  const [levelServe, sharedServe] = await mediansOf(
    relays.map(({ url }) => `${url}/oai`),
    records,
  )
  return {
    harvestRecordsPerSecond: (records * 1000) / shared.time,
    harvestOverLevel: level.time / shared.time,
    serveRecordsPerSecond: (records * 1000) / sharedServe,
    serveOverLevel: levelServe / sharedServe,
  }
}

const IS_WRITER_LOCK_HELD = `SELECT count(*) > 0 AS held FROM pg_locks
  WHERE locktype = 'advisory' AND mode = 'ExclusiveLock' AND granted
    AND (classid::bigint << 32 | objid::bigint) = ${WRITER_LOCK}`

/** Samples pg_locks during a harvest with a crosswalk, from the first time that the lock is held to the last. */
export async function writerLock({ t, provider, records }) {
  if (!hasPostgres) return { skipped: "Debian's postgresql is not installed" }
  const url = provider('marc', records)
  await walkAll(url, records, MARC)
  const store = (await startCluster()).newDatabase()
  const relay = await project(t, { sources: [{ id: 'a', url }], store })
  const observer = new pg.Client(store)
  await observer.connect()
  t.teardown(() => observer.end())
  const samples = []
  let isOver = false
  async function observe() {
    for (; !isOver; await sleep(5)) samples.push((await observer.query(IS_WRITER_LOCK_HELD)).rows[0].held)
  }
  const harvest = harvestOf(relay).finally(() => {
    isOver = true
  })
  const [{ time }] = await Promise.all([harvest, observe()])
  const during = samples.slice(samples.indexOf(true), samples.lastIndexOf(true) + 1)
  if (during.length === 0) throw new Error('The writer lock was never seen, so the query for it is out of date')
  return {
    harvestRecordsPerSecond: (records * 1000) / time,
    samples: during.length,
    shareUnderLock: during.filter(Boolean).length / during.length,
  }
}
