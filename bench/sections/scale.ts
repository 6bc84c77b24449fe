import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { launch, project } from '../../test/support/command.ts'
import { secondsAgo } from '../../test/support/documents.ts'
import { eventually, seeded } from '../../test/support/scratch.ts'
import {
  download,
  finishIndexing,
  median,
  milliseconds,
  percentile,
  succeeds,
  timesOf,
  walk,
  walkAll,
} from '../support/measure.ts'
import { identifierOf, SLOW_MEMBER } from '../support/settings.ts'

const LIST = 'verb=ListRecords&metadataPrefix=oai_dc'
const random = seeded(3)
const getAnyRecord = (relay, records) =>
  download(`${relay.url}/oai?verb=GetRecord&metadataPrefix=oai_dc&identifier=${identifierOf(random(records), 'a')}`)

/** The heap swings between collections, so the server is given a way to make one and report what is left. */
const REPORTING_HEAP = `--expose-gc --import=${new URL('../support/report-heap.js', import.meta.url)}`

async function heapMB({ child, output }) {
  child.kill('SIGUSR2')
  return Number((await eventually(() => /^heap (\d+)$/m.exec(output.stdout)))[1]) / 1e6
}

async function costsAt(t, provider, records) {
  const relay = await project(
    t,
    { sources: [{ id: 'a', url: provider('plain', records) }] },
    { NODE_OPTIONS: REPORTING_HEAP },
  )
  const server = await relay.serve()
  async function perRecord(...flags) {
    const time = await milliseconds(() => succeeds(relay.run('harvest', ...flags)))
    await finishIndexing(relay)
    return (time * 1000) / records
  }
  const costs = {
    harvestMicroseconds: await perRecord(),
    auditMicroseconds: await perRecord('--audit'),
    heapMB: await heapMB(server),
  }
  const { lastUrl } = await walkAll(`${relay.url}/oai`, records)
  const pages = {
    firstPageMs: `${relay.url}/oai?${LIST}`,
    lastPageMs: lastUrl,
    smallSetMs: `${relay.url}/oai?${LIST}&set=a:small`,
    emptyPollMs: `${relay.url}/oai?${LIST}&from=${secondsAgo(-5)}`,
  }
  for (const [name, url] of Object.entries(pages)) costs[name] = await median(200, () => download(url))
  costs.getRecordMs = await median(2000, () => getAnyRecord(relay, records))
  await server.stop()
  return costs
}

export async function scale({ t, provider, records }) {
  const [small, large] = [await costsAt(t, provider, records), await costsAt(t, provider, records * 10)]
  return Object.fromEntries(
    Object.keys(small).map((name) => [
      name,
      { [records]: small[name], [records * 10]: large[name], growth: large[name] / small[name] },
    ]),
  )
}

export async function manySources({ t, provider, sources }) {
  const members = (kind) =>
    Array.from({ length: sources }, (_, n) => ({ id: `s${n}`, url: provider(kind, 10, `s${n}`) }))
  const relay = await project(t, { logLevel: 'error', sources: members('plain') })
  const harvestMs = await milliseconds(() => succeeds(relay.run('harvest')))
  const startUpMs = await milliseconds(relay.serve)
  const listSetsMs = await median(3, () => walk(`${relay.url}/oai`, { verb: 'ListSets', query: '' }))
  const dashboardMs = await median(5, () => download(`${relay.url}/`))

  const federator = await project(t, { sources: members('slowMember') })
  await federator.serve()
  await sleep(1100)
  const poll = () => walkAll(`${federator.url}/federation`, 0, { query: `metadataPrefix=oai_dc&from=${secondsAgo()}` })
  const [firstPollMs, pollMs] = [await milliseconds(poll), await median(3, poll)]
  return { sources, harvestMs, startUpMs, listSetsMs, dashboardMs, memberMs: SLOW_MEMBER, firstPollMs, pollMs }
}

export async function load({ t, provider, records }) {
  const relay = await project(t, { sources: ['a', 'b'].map((id) => ({ id, url: provider('plain', records, id) })) })
  await relay.serve()
  await succeeds(relay.run('harvest', 'a'))
  await finishIndexing(relay)
  // With a pause, so that each request meets the server at a moment of its own.
  async function probe(isOver) {
    const times = []
    while (!isOver(times)) times.push(...(await sleep(5).then(() => timesOf(1, () => getAnyRecord(relay, records)))))
    return percentile(times, 0.99)
  }
  const idleMs = await probe(({ length }) => length >= Math.min(records / 10, 1500))
  const readers = launch([
    process.execPath,
    ...process.execArgv,
    fileURLToPath(new URL('../support/readers.ts', import.meta.url)),
    `${relay.url}/oai/a`,
    '50',
  ])
  t.teardown(() => readers.child.kill())
  await once(readers.child.stdout, 'data')
  let isOver = false
  const harvest = succeeds(relay.run('harvest', 'b')).finally(() => {
    isOver = true
  })
  const [busyMs] = await Promise.all([probe(() => isOver), harvest])
  readers.child.kill('SIGTERM')
  const { stdout } = await succeeds(readers.ended)
  return {
    ...JSON.parse(stdout.trim().split('\n').at(-1)),
    getRecordIdleP99Ms: idleMs,
    getRecordBusyP99Ms: busyMs,
    busyOverIdle: busyMs / idleMs,
  }
}
