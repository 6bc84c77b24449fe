import t from 'tap'
import { listRecords } from '../../lib/index.ts'
import { secondsAgo, someItems } from '../support/documents.ts'
import { withOneQuery } from '../support/list-faults.ts'
import { FakeProvider, oaiError } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { status, xml } from '../support/site.ts'

async function mirrorOf(t, count, settings = {}, source = {}) {
  const provider = await FakeProvider.start(t, someItems(count), settings)
  const relay = await startRelay(t, { a: { url: provider.url, ...source } }, { search: false })
  return { provider, relay, items: provider.items }
}

const stripSets = (reply) => reply.replace(/<setSpec>[^<]*<\/setSpec>/g, '')
const withoutSets = ({ verb, args }, provider) =>
  verb === 'ListSets' ? undefined : xml(stripSets(provider.reply(args)))
const unfiltered = ({ args: { set: _, ...args } }, provider) => provider.reply(args)
const ignoresSet = (call, provider) => xml(unfiltered(call, provider))
const forgetsSet = ({ args }, provider) => xml(provider.reply(args).replaceAll('set=maps|', ''))
const failing = (when, otherwise) => (call, provider) => (when(call) ? status(500) : otherwise(call, provider))
const isProbe = ({ isList, query }) => isList && query.set !== 'maps'

t.test('while the test for an ignored set fails, no outsider is stored and the run is partial', async (t) => {
  const { relay, provider } = await mirrorOf(t, 24, { fault: failing(isProbe, ignoresSet) }, { set: 'maps' })
  t.match(await relay.harvest(), { status: 'partial', records: 12, reasons: [/fail or do not tell/] })
  provider.fault = ignoresSet
  t.match(await relay.harvest(), { status: 'complete', records: 12, notes: [/same records for any set/] })
})

t.test('a source that lists everything for an unknown set may still apply those it knows', async (t) => {
  const fault = (call, provider) =>
    call.query.set?.includes('no-such') ? xml(stripSets(unfiltered(call, provider))) : withoutSets(call, provider)
  const { relay } = await mirrorOf(t, 24, { fault }, { set: 'maps' })
  t.match(await relay.harvest(), { status: 'complete', records: 12 })
})

t.test('a source that ignores set and names none is not taken for empty', async (t) => {
  const fault = (call, provider) => (call.isList ? xml(stripSets(unfiltered(call, provider))) : undefined)
  const { relay } = await mirrorOf(t, 24, { fault }, { set: 'maps' })
  for (const _ of [1, 2]) t.match(await relay.harvest(), { status: 'failed', reasons: [/none can be selected/] })
})

t.test('membership probes that fail make the run partial, and are repeated until they answer', async (t) => {
  const { relay, provider } = await mirrorOf(t, 24, { fault: failing(({ query }) => query.set, withoutSets) })
  for (const _ of [1, 2])
    t.match(await relay.harvest(), { status: 'partial', reasons: [/name all their sets is not known/] })
  provider.fault = withoutSets
  t.match(await relay.harvest(), { status: 'complete', kind: 'audit' })
  t.equal((await relay.list('/oai/a', { set: 'maps' })).length, 12)
})

const LATE_SETS = {
  'is empty at first': ({ isList }) => (isList ? oaiError('noRecordsMatch') : undefined),
  'has a ListSets that fails at first': failing(({ verb }) => verb === 'ListSets', withoutSets),
  'sends one record without metadata at first': ({ verb, args }, provider) =>
    verb === 'ListSets' ? undefined : xml(stripSets(provider.reply(args)).replace(/<metadata>.*?<\/metadata>/, '')),
}
for (const [name, fault] of Object.entries(LATE_SETS)) {
  t.test(`headers without sets get them later from a source that ${name}`, async (t) => {
    const { relay, provider } = await mirrorOf(t, 8, { fault })
    await relay.harvest()
    provider.fault = withoutSets
    t.match(await relay.harvest(), { status: 'complete', records: 8 })
    t.equal((await relay.list('/oai/a', { set: 'books' })).length, 4)
  })
}

/** A mirror of two sets whose headers name none, and that lacks one record of "maps". */
async function lackingOne(t) {
  const mirror = await mirrorOf(t, 12, { fault: withoutSets }, { set: ['books:rare', 'maps'] })
  const { relay, provider, items } = mirror
  items[3].metadata = null
  t.match(await relay.harvest(), { status: 'partial', records: 11, missing: 1 })
  items[3].metadata = undefined
  provider.site.log.length = 0
  return mirror
}

t.test('a retried record whose header omits its sets is placed by the lists of its moment', async (t) => {
  const { relay, items } = await lackingOne(t)
  t.match(await relay.harvest(), { status: 'complete', kind: 'incremental', records: 12 })
  t.same((await relay.record('/oai/a', items[3].id)).sets, ['maps'])
})

t.test('if those lists fail, an audit places it', async (t) => {
  const { relay, provider, items } = await lackingOne(t)
  provider.fault = failing(({ query }) => query.until, withoutSets)
  t.match(await relay.harvest(), { status: 'complete', kind: 'audit', records: 12 })
  t.same((await relay.record('/oai/a', items[3].id)).sets, ['maps'])
})

t.test('a retried record that has left the configured sets stays out', async (t) => {
  const { relay, items } = await lackingOne(t)
  Object.assign(items[3], { sets: ['other'], date: secondsAgo() })
  t.match(await relay.harvest(), { status: 'complete', records: 11, missing: 0 })
})

t.test('so does one that has left them and kept its datestamp', async (t) => {
  const { relay, items } = await lackingOne(t)
  items[3].sets = ['other']
  t.match(await relay.harvest(), { status: 'complete', records: 11, missing: 0 })
})

for (const [name, declare] of Object.entries({ 'with a size': (size) => size, 'without a size': () => 0 })) {
  t.test(`a token that forgets its set, ${name}, brings no outsider to a live list or a proof`, async (t) => {
    const { relay, provider, items } = await mirrorOf(t, 50, { declare, fault: forgetsSet }, { set: 'maps' })
    const maps = items.filter(({ sets }) => sets[0] === 'maps').map(({ id }) => id)
    const found = new Set()
    for await (const { identifier } of listRecords(provider.url, { set: 'maps' })) found.add(identifier)
    t.same([...found], maps)
    t.same(new Set((await relay.list('/federation')).map(({ id }) => id)), new Set(maps))
    t.match(await relay.harvest(), { status: 'complete', proof: [/^oai_dc: 25 identifiers in the set maps/] })
  })
}

t.test('a live list keeps records whose headers only omit the set', async (t) => {
  const fault = (call, provider) => (call.offset > 0 ? withoutSets(call, provider) : undefined)
  const { relay } = await mirrorOf(t, 50, { fault })
  t.equal((await relay.list('/proxy/a', { set: 'maps' })).length, 25)
})

t.test('a source without sets is not asked about them', async (t) => {
  const fault = ({ verb, query }) => (verb === 'ListSets' || query.set ? oaiError('noSetHierarchy') : undefined)
  const { relay, provider } = await mirrorOf(t, 5, { fault })
  t.match(await relay.harvest(), { status: 'complete', records: 5 })
  t.notOk(provider.site.log.some(({ args }) => args.set))
})

/** A source without sizes that keeps one query for each client. Its headers name no sets from an offset on. */
function oneQueryWithoutSets(start) {
  const oneQuery = withOneQuery()
  return (call, provider) => {
    const reply = (args) =>
      provider.listOf(args).offset < start ? provider.reply(args) : stripSets(provider.reply(args))
    return oneQuery(call, { reply })
  }
}

const listsAllForUnknownSet = (fault) => (call, provider) =>
  fault(call.args.set?.includes('no-such') ? { ...call, args: { ...call.args, set: '' } } : call, provider)

/** "maps" has 55 records and the first page of the whole list. 35 of them, from its second page on, share a datestamp. */
async function withCrowdedMoment(t, fault, source) {
  const mirror = await mirrorOf(t, 100, { declare: () => 0, fault }, source)
  for (const item of mirror.items.slice(0, 10)) item.sets = ['maps']
  for (const item of mirror.items.slice(10, 80)) item.date = mirror.items[10].date
  return mirror
}

const INTERRUPTED = {
  'an ignored set': () => listsAllForUnknownSet(oneQueryWithoutSets(0)),
  'a forgotten set': () => oneQueryWithoutSets(10),
}
for (const [name, fault] of Object.entries(INTERRUPTED)) {
  t.test(`the test for ${name} does not lead a harvest into another list`, async (t) => {
    const { relay, items } = await withCrowdedMoment(t, fault(), { set: 'maps' })
    t.match(await relay.harvest(), { status: 'complete', records: 55 })
    const maps = items.filter(({ sets }) => sets[0] === 'maps').map(({ id }) => id)
    t.same(new Set(Object.keys(await relay.titles('/oai/a'))), new Set(maps))
  })
}

t.test('a live list that the test for a forgotten set has led into another list fails', async (t) => {
  const { relay } = await withCrowdedMoment(t, oneQueryWithoutSets(10))
  await t.rejects(relay.list('/proxy/a', { set: 'maps' }), /HTTP 502/)
})

t.test('if the source keeps its lists apart, that live list ends normally', async (t) => {
  const { relay } = await withCrowdedMoment(t, (call, provider) =>
    call.offset > 0 ? withoutSets(call, provider) : undefined,
  )
  t.equal((await relay.list('/proxy/a', { set: 'maps' })).length, 55)
})
