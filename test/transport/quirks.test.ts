import t from 'tap'
import { completeSource } from '../../lib/config/source.ts'
import { ProviderMemory } from '../../lib/sources/oai/memory.ts'
import { Provider } from '../../lib/sources/oai/provider.ts'
import { waitsInMemory } from '../../lib/upstream/retry.ts'
import { Upstream } from '../../lib/upstream/upstream.ts'
import { someItems } from '../support/documents.ts'
import { FakeProvider, oaiError, striking } from '../support/provider.ts'

async function connect(t, fault, quirks = []) {
  const fake = await FakeProvider.start(t, someItems(45), { fault })
  const upstream = new Upstream({ userAgent: 'test', allowPrivate: [] })
  t.teardown(() => upstream.close())
  const state = { fake, stored: quirks }
  const memory = new ProviderMemory(quirks, (stored) => Object.assign(state, { stored }))
  const config = completeSource({ id: 'a', type: 'oai', url: fake.url }, {}, '.')
  const policy = { retries: 0, retryDelay: 1, longestWait: 0 }
  const provider = new Provider({ config, upstream, memory, policy, waits: waitsInMemory() })
  /** Reads the whole list, and returns how many requests that took. */
  async function walk(dates = {}) {
    fake.site.log.length = 0
    const query = { prefix: 'oai_dc', ...dates }
    let page = await provider.listRecords(query)
    while (page.next) page = await provider.listRecords(query, page.next)
    return fake.calls('ListRecords').length
  }
  return Object.assign(state, { memory, walk })
}

const refuse = () => oaiError('badArgument')
const isBareToken = ({ args }) => args.resumptionToken && !args.metadataPrefix
const hasTime = ({ args }) => args.from?.includes('T')
const FROM = { from: '2001-01-01T00:00:00Z' }

for (const [quirk, isRefused, dates] of [
  ['token-with-prefix', isBareToken, {}],
  ['day-dates', hasTime, FROM],
]) {
  const always = (call) => (isRefused(call) ? refuse() : undefined)

  t.test(`one refusal does not teach ${quirk}`, async (t) => {
    const source = await connect(t, striking(isRefused, refuse))
    await source.walk(dates)
    t.same([source.stored, [...source.memory.quirks], await source.walk(dates)], [[], [], 5])
  })

  t.test(`repeated refusals teach ${quirk}`, async (t) => {
    const source = await connect(t, always)
    await source.walk(dates)
    t.same([source.stored, await source.walk(dates)], [[quirk], 5])
  })

  t.test(`a test of ${quirk} costs one request while it holds, and drops it when it does not`, async (t) => {
    const source = await connect(t, always, [quirk, 'cookies'])
    t.equal(await source.walk(dates), 5)
    source.memory.retestQuirks()
    t.same([await source.walk(dates), source.stored], [6, [quirk, 'cookies']])
    source.fake.fault = () => undefined
    source.memory.retestQuirks()
    t.same([await source.walk(dates), source.stored, [...source.memory.quirks]], [5, ['cookies'], ['cookies']])
  })
}

t.test('noRecordsMatch for a token under test does not end the list', async (t) => {
  const source = await connect(t, (call) => (isBareToken(call) ? oaiError('noRecordsMatch') : undefined), [
    'token-with-prefix',
  ])
  source.memory.retestQuirks()
  t.same([await source.walk(), source.stored], [6, ['token-with-prefix']])
})
