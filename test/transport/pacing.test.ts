import { setTimeout as sleep, setImmediate as tick } from 'node:timers/promises'
import t from 'tap'
import { SourceError } from '../../lib/oai/errors.ts'
import { AdaptiveLimiter } from '../../lib/upstream/adaptive-limiter.ts'
import { statusFailure } from '../../lib/upstream/failures.ts'
import { describeWait, waitsInMemory, withRetries } from '../../lib/upstream/retry.ts'

const limiterOf = (connections, delay = 0) => new AdaptiveLimiter({ connections, delay, longestWait: 5000 })
const answer = (status, headers = {}) => ({ status, headers })
const times = (count, run) => Promise.all(Array.from({ length: count }, run))

/** A server that refuses what is beyond `most` requests at once. */
function serverFor(most) {
  const server = { open: 0, peak: 0, refused: 0 }
  server.send = async () => {
    server.peak = Math.max(server.peak, ++server.open)
    const isRefused = server.open > most
    await tick()
    server.open--
    server.refused += isRefused
    return answer(isRefused ? 429 : 200)
  }
  return server
}

t.test('a source that allows it gets all connections, and no more', async (t) => {
  const [limiter, server] = [limiterOf(8), serverFor(100)]
  await times(50, () => limiter.run(server.send))
  t.same([server.peak, limiter.width], [8, 8])
})

t.test('a source that allows one request refuses few', async (t) => {
  const [limiter, server] = [limiterOf(8), serverFor(1)]
  await times(200, () => limiter.run(server.send))
  t.ok(server.refused <= 10, `${server.refused} refused`)
})

t.test('the width halves on 503 and on a timeout, and recovers one by one', async (t) => {
  const limiter = limiterOf(8)
  await limiter.run(async () => answer(503))
  await t.rejects(limiter.run(() => Promise.reject(new SourceError('timeout', 'slow'))))
  const widths = [limiter.width]
  for (let round = 0; round < 7; round++) {
    await times(16, () => limiter.run(async () => answer(200)))
    widths.push(limiter.width)
  }
  t.same(widths, [1, 2, 3, 4, 5, 6, 7, 8])
})

t.test('rising latency narrows once for each rise', async (t) => {
  let now = 0
  t.capture(Date, 'now', () => now)
  const limiter = limiterOf(8)
  const widths = []
  for (const latency of [200, 300, 900, 900]) {
    for (let count = 0; count < 8; count++)
      await limiter.run(async () => {
        now += latency
        return answer(200)
      })
    widths.push(limiter.width)
  }
  t.same(widths, [4, 4, 3, 3])
})

/** The median number of requests open during the second half of a long harvest, on a simulated clock. */
async function settledLoad(t, latencyOf, clients = 8) {
  let [now, sent] = [0, 0]
  t.capture(Date, 'now', () => now)
  const [limiter, open, loads] = [limiterOf(8), [], []]
  const send = () =>
    new Promise((resolve) => {
      open.push({ ends: now + latencyOf(open.length + 1, sent++), resolve })
      if (sent > 300) loads.push(open.length)
    })
  const client = async () => {
    while (sent < 600) await limiter.run(send)
  }
  const all = Promise.all(Array.from({ length: clients }, client))
  for (await tick(); open.length > 0; await tick()) {
    const { ends, resolve } = open.sort((a, b) => a.ends - b.ends).shift()
    now = ends
    resolve(answer(200))
  }
  await all
  return loads.sort((a, b) => a - b)[Math.floor(loads.length / 2)]
}

t.test('latency that the load causes does not become the usual one', async (t) => {
  const underLoad = (open, sent) => (sent < 40 ? 100 : 100 + Math.max(0, open - 2) * 150)
  for (const clients of [8, 5]) t.ok((await settledLoad(t, underLoad, clients)) <= 3, `${clients} lists`)
  t.equal(await settledLoad(t, (_, sent) => (sent < 40 ? 100 : 900)), 8, 'slow whatever the load')
})

t.test('delay separates the starts, and follows the end on one connection', async (t) => {
  for (const [connections, least] of [
    [3, 30],
    [1, 48],
  ]) {
    const [limiter, starts] = [limiterOf(connections, 30), []]
    await times(3, () => limiter.run(() => sleep(20, answer(200, { count: starts.push(Date.now()) }))))
    t.ok(starts[2] - starts[0] >= 2 * least - 10, `${connections}: ${starts}`)
  }
})

t.test('queued requests obey Retry-After, and can be aborted', async (t) => {
  const sent = []
  const send = (seconds) => async () => answer(429, { 'retry-after': seconds, count: sent.push(seconds) })
  const [short, long, stop] = [limiterOf(1), limiterOf(1), new AbortController()]
  await short.run(send('4'))
  const held = short.run(send('never'), stop.signal)
  await tick()
  stop.abort(new Error('stopped'))
  await t.rejects(held, /stopped/)
  await Promise.all([long.run(send('60')), t.rejects(long.run(send('never')), { code: 'told-to-wait' })])
  t.same(sent, ['4', '60'])
})

t.test('each wait is announced, and so is its end', async (t) => {
  const failures = [
    statusFailure(500, {}),
    new SourceError('timeout', 'slow'),
    statusFailure(503, { 'retry-after': '1' }),
  ]
  const heard = []
  const onWait = (wait) => heard.push(wait && describeWait(wait, wait.until - 4000))
  const attempt = async () => failures.length > 0 && Promise.reject(failures.shift())
  await withRetries(attempt, 'host', waitsInMemory(), { retries: 5, retryDelay: 1, longestWait: 5000, onWait })
  t.strictSame(heard, [
    'HTTP 500, retry 1 of 5 in 4 s',
    undefined,
    'timeout, retry 2 of 5 in 4 s',
    undefined,
    'HTTP 503, asked to wait 4 s',
    undefined,
  ])
})
