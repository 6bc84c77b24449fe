import t from 'tap'
import { PostgresEngine } from '../../lib/search/engines/postgres.ts'
import { searchable } from '../search/catalogue.ts'
import { engineContract } from '../search/engine-contract.ts'
import { relayContract } from '../search/relay-contract.ts'
import { hasPostgres, startCluster } from '../support/postgres.ts'
import { startRelay } from '../support/relay.ts'
import { eventually } from '../support/scratch.ts'

t.setTimeout(600_000)
t.test('search on PostgreSQL', { skip: !hasPostgres && 'PostgreSQL is not installed' }, async (t) => {
  const cluster = await startCluster()
  await t.test('the engine', async (t) => engineContract(t, new PostgresEngine(cluster.newDatabase())))

  await t.test('two relays share one index', async (t) => {
    const store = cluster.newDatabase()
    const first = await searchable(t, undefined, { store })
    await relayContract(t, first)
    const second = await startRelay(t, { sea: first.provider }, { store })
    const stateIn = async (relay) => (await relay.json('/api/indexes')).items[0].state
    t.equal(await stateIn(second), 'current')
    const finds = async () => (await second.json('/api/search?q=summer')).total === 1
    t.ok(await finds(), 'the second has no need to index')
    cluster.sql(store, 'DROP TABLE oai_relay_search')
    t.ok(await eventually(finds), 'a dropped table is rebuilt')
    cluster.sql(
      store,
      "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'oai-relay index'",
    )
    t.ok(await finds(), 'a lost connection is replaced')
    await Promise.all([first, second].map(({ relay }) => relay.close()))
    cluster.sql(store, 'DROP TABLE oai_relay_search, oai_relay_search_state')
    await second.restart()
    t.equal(await stateIn(second), 'behind', 'as in a copy of the store')
  })
})
