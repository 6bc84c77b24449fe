import { subscribe } from 'node:diagnostics_channel'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { copyStore, openStore } from '../../lib/store/open.ts'
import { damageContract } from '../support/damage-contract.ts'
import { startCluster } from '../support/postgres.ts'
import { RELEASED } from '../support/released.ts'
import { eventually, nextSecond, scratchFolder } from '../support/scratch.ts'
import { NOTES } from '../support/store-contract.ts'

process.on('warning', (warning) => t.fail(warning.message))

const cluster = await startCluster()
const databaseOf = (url) => new URL(url).pathname.slice(1)

async function opened(t, url) {
  const store = await openStore(url)
  t.teardown(() => store.close())
  return store
}

const increment = (writer) =>
  writer.write(async (transaction) => transaction.put(NOTES, ['n'], ((await transaction.get(NOTES, ['n'])) ?? 0) + 1))

damageContract(t, {
  newLocation: cluster.newDatabase,
  sizeOf: (url) => Number(cluster.sql(url, "SELECT pg_total_relation_size('oai_relay_values')")),
  changeFirst(url, start, change) {
    const where = `WHERE key = (SELECT key FROM oai_relay_values WHERE key >= '${start}' ORDER BY key LIMIT 1)`
    const value = change(
      Buffer.from(cluster.sql(url, `SELECT encode(value, 'hex') FROM oai_relay_values ${where}`), 'hex'),
    )
    const action = value
      ? `UPDATE oai_relay_values SET value = '\\x${value.toString('hex')}'`
      : 'DELETE FROM oai_relay_values'
    cluster.sql(url, `${action} ${where}`)
  },
})

/** A network between relay and database. A cut connection stays open at both ends and carries nothing. */
async function network(t, url) {
  const pairs = []
  const state = { isDown: false, sentAfterCut: [] }
  const server = createServer((client) => {
    const pair = { client, database: connect(cluster.port, '127.0.0.1'), isCut: state.isDown }
    pairs.push(pair)
    client.on('data', (bytes) => (pair.isCut ? state.sentAfterCut.push(bytes) : pair.database.write(bytes)))
    pair.database.on('data', (bytes) => pair.isCut || client.write(bytes))
    client.on('error', () => {}).on('close', () => pair.isCut || pair.database.destroy())
    pair.database.on('error', () => {}).on('close', () => pair.isCut || client.destroy())
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => {
    server.close()
    for (const { client, database } of pairs) for (const socket of [client, database]) socket.destroy()
  })
  const cut = () => {
    for (const pair of pairs) pair.isCut = true
  }
  return Object.assign(state, { cut, url: url.replace(`:${cluster.port}/`, `:${server.address().port}/`) })
}

for (const [name, isDown] of Object.entries({ 'open connections go': false, 'the whole network goes': true })) {
  t.test(`when ${name} silent, every caller fails within ten seconds, and the locks come back`, async (t) => {
    const link = await network(t, cluster.newDatabase())
    const store = await opened(t, link.url)
    const lease = await store.lease('work')
    await Promise.all([store.now(), store.now()])
    let began = 0
    const callers = [
      lease.write(() => {
        link.isDown = isDown
        link.cut()
        began = performance.now()
      }),
    ]
    await eventually(() => began)
    callers.push(
      store.now(),
      store.read((snapshot) => snapshot.count('c')),
    )
    if (isDown) callers.push(...Array.from({ length: 40 }, () => store.now()))
    const results = await Promise.allSettled(callers)
    await lease.release()
    t.ok(performance.now() - began < 10_000, `${Math.round(performance.now() - began)} ms`)
    t.same([...new Set(results.map(({ reason }) => reason?.code))], ['unavailable'])
    t.notMatch(link.sentAfterCut.join(''), /ROLLBACK|unlock/)

    link.isDown = false
    const again = await eventually(() => store.lease('work').catch(() => undefined))
    await t.resolves(increment(again))
    await again.release()
  })
}

t.test('a long wait for the writer lock is not taken for silence', async (t) => {
  const url = cluster.newDatabase()
  const [one, two] = [await opened(t, url), await opened(t, url)]
  const started = []
  await one.write(() => sleep(9000, started.push(increment(two))))
  await Promise.all(started)
  t.equal(await one.get(NOTES, ['n']), 1)
})

t.test('a clock that steps back hides no update behind a time that was given out', async (t) => {
  const url = cluster.newDatabase()
  // This function takes the place of the server's clock, because pg_catalog comes later in the search path.
  const setClock = (offset) =>
    cluster.sql(
      url,
      `CREATE OR REPLACE FUNCTION clock_timestamp() RETURNS timestamptz LANGUAGE sql
         AS $$ SELECT pg_catalog.clock_timestamp() + interval '${offset} seconds' $$;
       ALTER DATABASE ${databaseOf(url)} SET search_path = public, pg_catalog`,
    )
  setClock(0)
  const [reader, writer] = [await opened(t, url), await opened(t, url)]
  setClock(30)
  const givenOut = await reader.now()
  t.ok(givenOut > Date.now() / 1000 + 10)
  setClock(0)
  t.ok((await writer.write(({ stamp }) => stamp)) >= givenOut)
  t.ok((await reader.now()) >= givenOut)
})

t.test("the database's default isolation and timeouts abort no commit and end no lease", async (t) => {
  const url = cluster.newDatabase()
  for (const setting of [
    "default_transaction_isolation = 'repeatable read'",
    'idle_session_timeout = 900',
    'lock_timeout = 1',
  ])
    cluster.sql(url, `ALTER DATABASE ${databaseOf(url)} SET ${setting}`)
  const stores = await Promise.all([opened(t, url), opened(t, url)])
  const leases = await Promise.all(stores.map((store, index) => store.lease(`work ${index}`)))
  await sleep(1500)
  await Promise.all(leases.flatMap((lease) => Array.from({ length: 10 }, () => increment(lease))))
  t.equal(await stores[0].get(NOTES, ['n']), 20)
  await Promise.all(leases.map((lease) => lease.release()))
})

t.test('a read-only database still tells the time', async (t) => {
  const url = cluster.newDatabase()
  await (await openStore(url)).close()
  cluster.sql(url, `ALTER DATABASE ${databaseOf(url)} SET default_transaction_read_only = on`)
  const store = await opened(t, url)
  await nextSecond()
  t.ok((await store.now()) > 0)
  await t.rejects(increment(store), { code: 'write-failed' })
})

t.test('prefetched values are read again if another process commits before the lock', async (t) => {
  const url = cluster.newDatabase()
  const [one, two] = [await opened(t, url), await opened(t, url)]
  const lockTimes = []
  subscribe('oai-relay:writer-lock', ({ milliseconds }) => lockTimes.push(milliseconds))
  const hinted = { write: (work) => one.write(work, { items: ['x'] }) }
  await increment(hinted)
  const started = []
  await two.write(async (transaction) => {
    started.push(increment(hinted))
    await eventually(() => cluster.sql(url, 'SELECT 1 FROM pg_locks WHERE NOT granted'))
    transaction.put(NOTES, ['n'], 10)
  })
  await Promise.all(started)
  t.equal(await two.get(NOTES, ['n']), 11)
  t.same(
    lockTimes.map((time) => time > 0),
    [true, true, true],
  )
})

t.test('a copy leaves the first release at work, and an upgrade refuses its statements', async (t) => {
  const url = cluster.newDatabase()
  cluster.sql(url, readFileSync(join(RELEASED, 'postgres.sql')))
  const firstRelease = [
    'SELECT last_value FROM oai_relay_clock',
    "SELECT value FROM oai_relay_data WHERE key = 'T'",
    "SELECT key, value FROM oai_relay_data WHERE key >= 'd' AND key < 'e' ORDER BY key LIMIT 1",
  ]
  await copyStore(url, scratchFolder())
  for (const statement of firstRelease) t.ok(cluster.sql(url, statement))
  await Promise.all([opened(t, url), opened(t, url)])
  for (const statement of firstRelease)
    t.throws(() => cluster.sql(url, statement), /now has format 2; upgrade oai-relay/)
  t.throws(() => cluster.sql(url, "INSERT INTO oai_relay_data VALUES ('x', 'y')"), /cannot insert/)
})

t.test('waits for a database that is away at start, until it is told to stop', async (t) => {
  const url = cluster.newDatabase()
  cluster.stop()
  await t.rejects(openStore(url), { code: 'unavailable' })
  await t.rejects(openStore(url, { waitUntil: AbortSignal.timeout(100) }), { name: 'AbortError' })
  const notices = []
  const opening = openStore(url, { waitUntil: new AbortController().signal, onNotice: (it) => notices.push(it) })
  await eventually(() => notices.length)
  cluster.start()
  await (await opening).close()
  t.match(notices[0], /Waiting for the database.*ECONNREFUSED/)
})

t.test('TLS modes work as in psql, without warnings', async (t) => {
  const url = cluster.newDatabase()
  async function outcomeOf(target) {
    const store = await openStore(target).catch((error) => error)
    if (store instanceof Error) return store.code
    const isEncrypted = cluster.sql(
      url,
      "SELECT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'oai-relay' ORDER BY backend_start DESC LIMIT 1",
    )
    await store.close()
    return isEncrypted.trim() === 't' ? 'encrypted' : 'plain'
  }
  t.same([await outcomeOf(`${url}?sslmode=prefer`), await outcomeOf(`${url}?sslmode=require`)], ['plain', 'unusable'])
  const trusting = `sslrootcert=${cluster.enableTls()}`
  const expected = {
    [url]: 'encrypted',
    [`${url}?sslmode=prefer`]: 'encrypted',
    [`${url}?sslmode=require`]: 'encrypted',
    [`${url}?sslmode=disable`]: 'plain',
    [`${url}?sslmode=verify-full`]: 'unusable',
    [`${url}?sslmode=verify-ca&${trusting}`]: 'encrypted',
    [`${url}?sslmode=verify-full&${trusting}`]: 'unusable',
    [`${url}?sslmode=verify-full&${trusting}&host=localhost&hostaddr=127.0.0.1`]: 'encrypted',
    [`postgresql:///${databaseOf(url)}?host=${cluster.folder}&port=${cluster.port}&user=postgres`]: 'plain',
  }
  for (const [target, outcome] of Object.entries(expected)) t.equal(await outcomeOf(target), outcome, target)
})

t.test('takes the password from the URL or a password file, and says when it is missing or wrong', async (t) => {
  const url = cluster.newDatabase()
  const withPassword = (password) => url.replace('@', `:${password}@`)
  writeFileSync(join(cluster.folder, 'data/pg_hba.conf'), 'host all all 127.0.0.1/32 scram-sha-256\n')
  cluster.sql(url, "ALTER ROLE postgres PASSWORD 'a:b?'; SELECT pg_reload_conf(), pg_sleep(1)")
  const file = join(scratchFolder(), 'pgpass')
  writeFileSync(file, 'other:*:*:*:wrong\n127.0.0.1:*:*:postgres:a\\:b?\n', { mode: 0o600 })
  await opened(t, withPassword('a:b?'))
  await opened(t, `${url}?passfile=${file}`)
  await t.rejects(openStore(`${url}?passfile=${file}.none`), { code: 'unusable', message: /asks for a password/ })
  await t.rejects(openStore(withPassword('wrong')), { code: 'unusable', message: /password authentication failed/ })
})
