import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { get } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { project } from '../../test/support/command.ts'
import { download, milliseconds, percentile, succeeds } from '../support/measure.ts'
import { identifierOf } from '../support/settings.ts'

const LIST = 'verb=ListRecords&metadataPrefix=oai_dc'
const IDLE_REQUESTS = 200

/** Reads a list and keeps only the end of each page, so that this process stays free to time other requests. */
async function drain(baseUrl) {
  let bytes = 0
  for (let query = LIST; query; ) {
    const [response] = await once(get(`${baseUrl}?${query}`), 'response')
    if (response.statusCode !== 200) throw new Error(`${baseUrl}: HTTP ${response.statusCode}`)
    let tail = ''
    for await (const chunk of response) {
      bytes += chunk.length
      tail = (tail + chunk.subarray(-4000)).slice(-4000)
    }
    const token = /<resumptionToken[^>]*>([^<]+)</.exec(tail)?.[1]
    query = token && `verb=ListRecords&resumptionToken=${token}`
  }
  return bytes
}

function peakBytesOf({ pid }) {
  const status = `/proc/${pid}/status`
  return existsSync(status) ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync(status, 'utf8'))[1]) * 1024 : Number.NaN
}

/** The provider sends all its records in one reply. A new server takes it once by harvest, and once through /proxy. */
export async function largeReply({ t, provider, records }) {
  const url = provider('onePage', records, 'large')
  const replyBytes = await drain(url)
  async function during(work) {
    const relay = await project(t, {
      sources: [
        { id: 'a', url: provider('plain', 100) },
        { id: 'large', url },
      ],
    })
    const server = await relay.serve()
    await succeeds(relay.run('harvest', 'a'))
    const getRecord = `${relay.url}/oai?verb=GetRecord&metadataPrefix=oai_dc&identifier=${identifierOf(1, 'a')}`
    async function probe(isOver) {
      const times = []
      for (; !isOver(times); await sleep(5)) times.push(await milliseconds(() => download(getRecord)))
      return times
    }
    const idleMs = percentile(await probe(({ length }) => length >= IDLE_REQUESTS), 0.5)
    let isOver = false
    const working = milliseconds(() => work(relay)).finally(() => {
      isOver = true
    })
    const [workMs, times] = await Promise.all([working, probe(() => isOver)])
    const peakBytes = peakBytesOf(server.child)
    await server.stop()
    const longestMs = percentile(times, 1)
    return {
      workMs,
      peakMB: peakBytes / 1e6,
      peakOverReply: peakBytes / replyBytes,
      idleMs,
      longestMs,
      longestOverIdle: longestMs / idleMs,
    }
  }
  return {
    replyMB: replyBytes / 1e6,
    harvest: await during((relay) => succeeds(relay.run('harvest', 'large'))),
    proxy: await during((relay) => drain(`${relay.url}/proxy/large`)),
  }
}
