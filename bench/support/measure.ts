import { fork } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, statSync } from 'node:fs'
import { Agent, get } from 'node:http'
import { join } from 'node:path'

const agent = new Agent({ keepAlive: true })

/** Collects what has to be stopped, as a test of tap would. */
export async function withCleanUp(work) {
  const steps = []
  try {
    return await work({ teardown: (step) => steps.push(step) })
  } finally {
    for (const step of steps.reverse()) await step()
  }
}

export async function startProvider(t) {
  const child = fork(new URL('provider.ts', import.meta.url))
  t.teardown(() => child.kill())
  const [port] = await once(child, 'message')
  return (kind, count, name = 'a') => `http://127.0.0.1:${port}/${kind}/${count}/${name}`
}

export async function download(url) {
  const [response] = await once(get(url, { agent }), 'response')
  const chunks = []
  response.on('data', (chunk) => chunks.push(chunk))
  await once(response, 'end')
  if (response.statusCode !== 200) throw new Error(`${url}: HTTP ${response.statusCode}`)
  return Buffer.concat(chunks)
}

/** Reads a whole list as a bare client would, counting its items. */
export async function walk(
  baseUrl,
  { verb = 'ListRecords', query = 'metadataPrefix=oai_dc', isOver = () => false } = {},
) {
  // MARCXML has a `record` element too, so records are counted by their headers.
  const closing = Buffer.from(verb === 'ListSets' ? '</set>' : '</header>')
  const seen = { items: 0, bytes: 0, lastUrl: '' }
  for (let rest = query; rest !== undefined && !isOver(); ) {
    seen.lastUrl = `${baseUrl}?verb=${verb}${rest && `&${rest}`}`
    const page = await download(seen.lastUrl)
    for (let at = page.indexOf(closing); at >= 0; at = page.indexOf(closing, at + 1)) seen.items++
    seen.bytes += page.length
    const token = /<resumptionToken[^>]*>([^<]+)</.exec(page.subarray(-4000).toString())?.[1]
    rest = token && `resumptionToken=${token}`
  }
  return seen
}

export async function walkAll(baseUrl, expected, options) {
  const seen = await walk(baseUrl, options)
  if (seen.items !== expected) throw new Error(`${baseUrl} gave ${seen.items} of ${expected} items`)
  return seen
}

export async function milliseconds(work) {
  const began = performance.now()
  await work()
  return performance.now() - began
}

export const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)]

export async function timesOf(rounds, work) {
  const times = []
  for (let round = 0; round < rounds; round++) times.push(await milliseconds(() => work(round)))
  return times
}

export const median = async (rounds, work) => percentile(await timesOf(rounds, work), 0.5)

/** A median time for each subject. They take turns, so that a busy moment of the machine hits them all. */
export async function mediansInTurn(rounds, subjects, work) {
  const times = subjects.map(() => [])
  for (let round = 0; round < rounds; round++)
    for (const [index, subject] of subjects.entries()) times[index].push(await milliseconds(() => work(subject)))
  return times.map((list) => percentile(list, 0.5))
}

export async function succeeds(ended) {
  const result = await ended
  if (result.status !== 0) throw new Error(`a command ended with ${result.status}: ${result.stderr}${result.stdout}`)
  return result
}

/** The search index follows a harvest in a process of its own, which would take a core from what is timed next. */
export const finishIndexing = (relay) => succeeds(relay.run('index'))

export const sizeOf = (folder) =>
  readdirSync(folder, { recursive: true }).reduce((bytes, name) => bytes + statSync(join(folder, name)).size, 0)
