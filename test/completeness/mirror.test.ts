import t from 'tap'
import { CHECKPOINTS } from '../../lib/harvest/checkpoint.ts'
import { formatStateOf, updateState } from '../../lib/harvest/state.ts'
import { openStore, storeLocation } from '../../lib/store/open.ts'
import { envelope, record, secondsAgo, someItems } from '../support/documents.ts'
import { cappedAt, replacingRecord, withOneList, withOneQuery, withOneToken } from '../support/list-faults.ts'
import { FakeProvider, oaiError, striking } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { status, xml } from '../support/site.ts'

async function mirrorOf(t, count, settings = {}, source = {}) {
  const provider = await FakeProvider.start(t, someItems(count), settings)
  const relay = await startRelay(t, { a: { url: provider.url, ...source } }, { search: false })
  const requestsOf = async (options) => {
    provider.site.log.length = 0
    return { run: await relay.harvest(options), requests: provider.site.log.length }
  }
  return { provider, relay, requestsOf, items: provider.items }
}

const rewriting =
  (pattern, replacement) =>
  ({ args }, provider) =>
    xml(provider.reply(args).replaceAll(pattern, replacement))
const noLists = ({ isList }) => (isList ? oaiError('noRecordsMatch') : undefined)

t.test('a clean provider shows its proof, and pays at most three requests for it', async (t) => {
  const { requestsOf } = await mirrorOf(t, 45, {
    formats: { oai_dc: 'http://www.openarchives.org/OAI/2.0/oai_dc/', b: 'urn:b', c: 'urn:c' },
  })
  const first = await requestsOf()
  t.equal(first.run.proof[0], 'oai_dc: 45 identifiers, as declared, in one clean list')
  t.ok(first.requests <= 3 + 3 * 5 + 3, `${first.requests} requests at first`)
  const second = await requestsOf()
  t.match(second.run, { status: 'complete', proof: [/^oai_dc: no changes from /] })
  t.ok(second.requests <= 3 + 3 + 3, `${second.requests} requests without changes`)
})

t.test('where datestamps are days, a new record does not stand in for one that was skipped', async (t) => {
  const swap = (_, { items }) =>
    void (items.shift() && items.push({ id: 'oai:example.org:new', title: 'New', date: secondsAgo() }))
  const { relay, provider } = await mirrorOf(t, 45, {
    inDays: true,
    fault: striking(({ offset }) => offset === 10, swap),
  })
  t.match(await relay.harvest(), { status: 'complete' })
  t.has(await relay.titles('/oai'), provider.titles)
})

t.test('where datestamps are days, records from before the list began cause no second reading', async (t) => {
  const { requestsOf, items } = await mirrorOf(t, 45, { inDays: true })
  for (const item of items.slice(20)) item.date = secondsAgo()
  const { run, requests } = await requestsOf()
  t.same(run.proof, ['oai_dc: 45 identifiers, as declared, in one clean list'])
  t.ok(requests <= 3 + 5 + 3, `${requests} requests`)
})

t.test('a source that has listed recent records is not believed to be empty', async (t) => {
  const { relay, provider, items } = await mirrorOf(t, 5, { inDays: true })
  items[0].date = secondsAgo()
  provider.fault = (call) => (provider.calls('ListRecords').length > 0 ? noLists(call) : undefined)
  t.match(await relay.harvest(), { status: 'failed', reasons: [/lists no records/] })
})

t.test('a source that was empty at first is read whole until one reading is proved', async (t) => {
  const { relay, provider } = await mirrorOf(t, 25, { fault: noLists })
  await relay.harvest()
  provider.site.log.length = 0
  provider.fault = ({ isList }) => (isList && provider.calls('ListRecords').length > 1 ? status(500) : undefined)
  t.match(await relay.harvest(), { status: 'partial', records: 10 })
  provider.fault = () => undefined
  t.match(await relay.harvest(), { status: 'complete', records: 25 })
})

t.test('an empty answer from a source that is down hides no change', async (t) => {
  const { relay, provider, items } = await mirrorOf(t, 20)
  await relay.harvest()
  Object.assign(items[3], { title: 'Edited', date: secondsAgo() })
  provider.fault = noLists
  t.match(await relay.harvest(), { status: 'partial', reasons: [/may be down/] })
  provider.fault = striking(({ isList }) => isList, noLists)
  t.match(await relay.harvest(), { status: 'complete', changed: 1 })
})

t.test('needing sets is no quirk for ever', async (t) => {
  const { relay, provider, items } = await mirrorOf(t, 20, {
    fault: (call) => (call.query.set ? undefined : noLists(call)),
  })
  items[0].sets = []
  t.match(await relay.harvest(), { status: 'complete', records: 19, proof: [/by set/] })
  provider.fault = () => undefined
  t.match(await relay.harvest({ audit: true }), { status: 'complete', records: 20, proof: [/one clean list/] })
})

t.test('a source that lists only with both dates gives its changes too', async (t) => {
  const fault = (call) => (call.query.from && call.query.until ? undefined : noLists(call))
  const { relay, items } = await mirrorOf(t, 25, { fault })
  t.match(await relay.harvest(), { status: 'complete', records: 25 })
  Object.assign(items[3], { title: 'Edited', date: secondsAgo() })
  t.match(await relay.harvest(), { status: 'complete', changed: 1 })
})

t.test('an older copy replaces, revives and deletes nothing unless GetRecord agrees', async (t) => {
  const { relay, provider, items } = await mirrorOf(t, 5)
  const stale = structuredClone(items)
  await relay.harvest()
  Object.assign(items[0], { title: 'Edited', date: secondsAgo() })
  Object.assign(items[1], { deleted: true, date: secondsAgo() })
  Object.assign(items[2], { title: 'Restored', date: secondsAgo() })
  stale[2].deleted = true
  await relay.harvest()
  const cached = envelope(`<ListRecords>${stale.map(record).join('')}</ListRecords>`)
  provider.fault = ({ verb }) => (verb === 'ListRecords' ? xml(cached) : undefined)
  t.match(await relay.harvest({ audit: true }), { status: 'complete', new: 0, changed: 0, deleted: 0 })
  items[0] = stale[0]
  t.match(await relay.harvest({ audit: true }), { changed: 1 }, 'a source that has really gone back is followed')
})

t.test('nothing is deleted on the word of a GetRecord that denies live records too', async (t) => {
  const { relay, provider, items } = await mirrorOf(t, 25, { declare: () => 0 })
  await relay.harvest()
  items.pop()
  provider.fault = ({ verb }) => (verb === 'GetRecord' ? oaiError('idDoesNotExist') : undefined)
  t.match(await relay.harvest({ audit: true }), { status: 'partial', deleted: 0 })
})

t.test('membership comes from the sets themselves where headers name only the first', async (t) => {
  const { relay, items } = await mirrorOf(t, 24, {
    fault: rewriting(/(<setSpec>all<\/setSpec>)<setSpec>[^<]*<\/setSpec>(?=<\/header>)/g, '$1'),
  })
  for (const item of items) item.sets.unshift('all')
  t.match(await relay.harvest(), { status: 'complete', new: 24, changed: 0 })
  t.equal((await relay.list('/oai/a', { set: 'maps' })).length, 12)
  t.match(await relay.harvest({ audit: true }), { changed: 0 }, 'an audit changes nothing')
  Object.assign(items[0], { sets: ['all', 'maps'], date: secondsAgo() })
  await relay.harvest()
  t.same((await relay.record('/oai/a', items[0].id)).sets.toSorted(), ['all', 'maps'])
})

t.test('several sets are mirrored and federated, and nothing outside them', async (t) => {
  const { relay, provider, items } = await mirrorOf(t, 30, {}, { set: ['maps', 'books'] })
  items[0].sets = ['maps', 'books']
  items[1].sets = ['other']
  const { [items[1].id]: _, ...expected } = provider.titles
  t.match(await relay.harvest(), { status: 'complete', records: 29 })
  t.same(await relay.titles('/federation'), expected)
  provider.fault = ({ args }) =>
    args.verb === 'ListSets' ? xml(provider.reply(args).replaceAll('maps', 'charts')) : undefined
  t.match(await relay.harvest(), { status: 'partial', reasons: [/does not have the set maps/] })
})

t.test('a token that forgets its set brings no record from outside', async (t) => {
  const { relay } = await mirrorOf(t, 50, { fault: rewriting(/set=maps\|/g, '') }, { set: 'maps' })
  t.match(await relay.harvest(), { status: 'complete', records: 25 })
})

t.test('pages that time out lead to GetRecord after a handful of timeouts', async (t) => {
  const { relay, provider } = await mirrorOf(t, 30, {
    fault: ({ args }, self) => (self.reply(args).split('<record>').length > 3 ? status(504) : undefined),
  })
  t.match(await relay.harvest(), { status: 'complete', records: 30 })
  const timeouts = provider.calls('ListRecords').filter(({ args }) => provider.reply(args).split('<record>').length > 3)
  t.ok(timeouts.length <= 8, `${timeouts.length} timeouts`)
})

t.test('a size that counts hidden rows raises no alarm in an increment', async (t) => {
  const { relay, provider, requestsOf, items } = await mirrorOf(t, 25)
  await relay.harvest()
  Object.assign(items[3], { title: 'Edited', date: secondsAgo(60) })
  provider.fault = rewriting(/<\/List(Records|Identifiers)>/g, '<resumptionToken completeListSize="3"/>$&')
  const { run, requests } = await requestsOf()
  t.match(run, { status: 'complete', changed: 1 })
  t.ok(requests <= 30, `${requests} requests`)
})

t.test('several connections read one list, and an interrupted harvest resumes every window', async (t) => {
  const stop = new AbortController()
  const { relay, provider, requestsOf } = await mirrorOf(t, 600, {}, { connections: 4 })
  provider.fault = () => void (provider.calls('ListRecords').length === 45 && stop.abort())
  t.match(await relay.harvest({ signal: stop.signal }), { status: 'partial' })
  provider.fault = () => undefined
  const { run, requests } = await requestsOf()
  t.match(run, { status: 'complete', records: 600, proof: [/600 identifiers, as declared/] })
  t.ok(requests < 60, `${requests} requests for what was left of 60 pages`)
})

const ignoring =
  (name) =>
  ({ args: { [name]: _, ...args } }, provider) =>
    xml(provider.reply(args))

const emptyWithDates = (call) => (call.query.from || call.query.until ? noLists(call) : undefined)

const WASTEFUL = {
  'keeps one list at a time': { fault: withOneList() },
  'keeps one query at a time': { fault: withOneQuery() },
  'keeps one query at a time, and declares no size': { declare: () => 0, fault: withOneQuery() },
  'lists nothing with dates': { fault: emptyWithDates },
  'lists nothing with dates, and declares no size': { declare: () => 0, fault: emptyWithDates },
  'ignores until': { fault: ignoring('until') },
  'ignores from': { fault: ignoring('from') },
  'has tokens that forget their dates': { declare: () => 0, fault: rewriting(/(from|until)=[^|<]*\|/g, '') },
}
for (const [name, settings] of Object.entries(WASTEFUL)) {
  t.test(`several connections give way to one for a source that ${name}`, async (t) => {
    const { run, requests } = await (await mirrorOf(t, 600, settings, { connections: 4 })).requestsOf()
    t.match(run, { status: 'complete', records: 600 })
    t.ok(requests <= 150, `${requests} requests for 60 pages`)
  })
}

t.test('counting recent records does not lead an increment into another list', async (t) => {
  const { relay, items } = await mirrorOf(t, 5, { inDays: true, declare: () => 0, fault: withOneQuery() })
  await relay.harvest()
  await relay.relay.close()
  const store = await openStore(storeLocation(relay.dataDir))
  await store.write((transaction) =>
    updateState(transaction, 'a', (state) => {
      formatStateOf(state, 'oai_dc').syncedAt = secondsAgo(10 * 86_400)
    }),
  )
  await store.close()
  await relay.restart()
  for (let n = 0; n < 45; n++)
    items.push({ id: `oai:example.org:new-${n}`, title: 'New', date: secondsAgo(n < 30 ? 5 * 86_400 : 0) })
  t.match(await relay.harvest(), { status: 'complete', kind: 'incremental', records: 50 })
})

const ODD_DATES = {
  'one datestamp and no size': [() => '2021-03-04T05:06:07Z', { declare: () => 0 }],
  'datestamps in the future': [(index) => secondsAgo(-86_400 * (index + 10)), {}],
}
for (const [name, [dateOf, settings]] of Object.entries(ODD_DATES)) {
  t.test(`several connections waste little on a list with ${name}`, async (t) => {
    const { items, requestsOf } = await mirrorOf(t, 600, settings, { connections: 4 })
    for (const [index, item] of items.entries()) item.date = dateOf(index)
    const { run, requests } = await requestsOf()
    t.match(run, { status: 'complete', records: 600 })
    t.ok(requests <= 120, `${requests} requests for 60 pages`)
  })
}

t.test('a source that filters by another date than its datestamps keeps its connections', async (t) => {
  const aWeekBefore = (day) => new Date(Date.parse(day) - 7 * 86_400_000).toISOString().slice(0, 10)
  const fault = rewriting(/(?<=<datestamp>)[\d-]{10}/g, aWeekBefore)
  const { run, requests } = await (await mirrorOf(t, 600, { fault }, { connections: 4 })).requestsOf()
  t.match(run, { status: 'complete', records: 600, proof: [/ \d\d (lists|date windows)/] })
  t.ok(requests <= 120, `${requests} requests for 60 pages`)
})

t.test('a checkpoint of the first release starts its pass again', async (t) => {
  const { relay, provider, items } = await mirrorOf(t, 25)
  await relay.harvest()
  await relay.relay.close()
  const store = await openStore(storeLocation(relay.dataDir))
  const agenda = {
    whole: { verb: 'ListRecords' },
    stage: 'list',
    routes: [{ verb: 'ListRecords', cursor: 'metadataPrefix=oai_dc|offset=20' }],
  }
  await store.write((transaction) =>
    transaction.put(CHECKPOINTS, ['a', 'oai_dc'], { kind: 'audit', startedAt: secondsAgo(), agenda, chunks: 2 }),
  )
  await store.close()
  items[0].title = 'Edited in silence'
  await relay.restart()
  t.match(await relay.harvest(), { status: 'complete', kind: 'audit' })
  t.same(await relay.titles('/oai'), provider.titles)
})

const exclusiveUntil = ({ isList, args }, provider) => {
  const until = args.until && new Date(Date.parse(args.until) - 86_400_000).toISOString().slice(0, 10)
  return isList && until ? xml(provider.reply({ ...args, until })) : undefined
}
const expiresAfterHiddenRow = (call, provider) =>
  call.offset >= 20
    ? oaiError('noRecordsMatch')
    : call.query.from
      ? undefined
      : replacingRecord(15, '$1')(call, provider)

const onlyBySet = (otherwise) => (call, provider) =>
  call.query.set || call.args.resumptionToken ? otherwise(call, provider) : noLists(call)
const emptyWithFrom = (call) => (call.query.from ? noLists(call) : undefined)

const RECOVERED = {
  'a cap with a cursor that counts to the end of the page': [45, { fault: cappedAt(40, (_, end) => end) }],
  'a cap with a cursor that counts from 1': [45, { fault: cappedAt(44, (start) => start + 1) }],
  'a silent cap that a set reveals': [45, { declare: () => 0, fault: cappedAt(10) }],
  'a record that stands twice in the place of another': [45, { fault: replacingRecord(7, '$1$1') }],
  'a token that expires after a page with a hidden row': [45, { declare: () => 0, fault: expiresAfterHiddenRow }],
  'one empty answer for a set, where lists need a set': [
    25,
    { fault: onlyBySet(striking(({ query }) => query.set === 'maps', noLists)) },
  ],
  'sets that swap their pages on several connections, where lists need a set': [
    150,
    { declare: () => 0, fault: onlyBySet(withOneQuery()) },
    { connections: 4 },
  ],
  'windows that are empty for any from, on several connections': [
    150,
    { declare: () => 0, fault: emptyWithFrom },
    { connections: 4 },
  ],
  'an overstated size on several connections': [150, { declare: (size) => size + 3 }, { connections: 4 }],
  'the same, with an exclusive until': [
    150,
    { inDays: true, declare: (size) => size + 3, fault: exclusiveUntil },
    { connections: 4 },
  ],
}
for (const [name, [count, settings, source]] of Object.entries(RECOVERED)) {
  t.test(`no record is lost to ${name}`, async (t) => {
    const { relay } = await mirrorOf(t, count, settings, source)
    t.match(await relay.harvest(), { status: 'complete', records: count })
  })
}

t.test('an audit that lacks held records finds the silent cap behind that', async (t) => {
  const { relay, provider, items } = await mirrorOf(t, 45, { declare: () => 0 })
  await relay.harvest()
  items.push({ id: 'oai:example.org:old', title: 'Backdated', date: '2021-01-01T00:00:00Z' })
  provider.fault = cappedAt(40)
  t.match(await relay.harvest({ audit: true }), { status: 'complete', records: 46, deleted: 0 })
})

t.test('a source that has no records for any from is read whole', async (t) => {
  const { relay, items } = await mirrorOf(t, 25, { fault: (call) => (call.query.from ? noLists(call) : undefined) })
  await relay.harvest()
  Object.assign(items[3], { title: 'Edited', date: secondsAgo() })
  t.match(await relay.harvest(), { status: 'complete', kind: 'audit', changed: 1 })
})

t.test('a token that forgets its set is noticed without a declared size too', async (t) => {
  const { relay } = await mirrorOf(t, 60, { declare: () => 0, fault: rewriting(/set=maps\|/g, '') }, { set: 'maps' })
  t.match(await relay.harvest(), { status: 'complete', records: 30 })
})

t.test('a list that fails is not proved by windows that are empty for any from', async (t) => {
  const fault = (call) => emptyWithFrom(call) ?? (call.offset >= 20 ? status(500) : undefined)
  const { relay } = await mirrorOf(t, 45, { declare: () => 0, fault })
  t.match(await relay.harvest(), { status: 'partial' })
})

t.test('a capped set that declares the whole size is read in windows', async (t) => {
  const { relay } = await mirrorOf(t, 60, { declare: () => 60, fault: cappedAt(20) }, { set: 'maps' })
  t.match(await relay.harvest(), { status: 'complete', records: 30 })
})

t.test('one of several sets that is empty for a while loses nothing, and quiet ones cost no audit', async (t) => {
  const darkBooks = (call) => (call.query.set === 'books' ? noLists(call) : undefined)
  const { relay, provider } = await mirrorOf(t, 25, { fault: darkBooks }, { set: ['maps', 'books'] })
  await relay.harvest()
  provider.fault = () => undefined
  t.match(await relay.harvest(), { status: 'complete', records: 25 })
  t.match(await relay.harvest(), { status: 'complete', kind: 'incremental' })
  provider.fault = darkBooks
  t.match(await relay.harvest(), { status: 'partial', deleted: 0 })
})

t.test('a token after a full last page costs a few readings of the list, and no more', async (t) => {
  const fault = ({ isList, args, query, offset }, provider) => {
    const reply = isList ? provider.reply(args) : ''
    const token = new URLSearchParams({ ...query, offset: offset + 10 }).toString().replaceAll('&', '|')
    return reply.split('<header').length === 11
      ? xml(reply.replace('<resumptionToken><', `<resumptionToken>${token}<`))
      : undefined
  }
  const { requestsOf } = await mirrorOf(t, 200, { declare: () => 0, fault })
  const { run, requests } = await requestsOf()
  t.match(run, { status: 'complete', records: 200 })
  t.ok(requests <= 90, `${requests} requests for 20 pages`)
})

t.test('an empty list is no proof while ListSets fails', async (t) => {
  const fault = (call) => (call.verb === 'ListSets' ? status(500) : call.query.set ? undefined : noLists(call))
  const { relay } = await mirrorOf(t, 25, { fault })
  t.match(await relay.harvest(), { status: 'failed', reasons: [/ListSets fails/] })
})

const withoutSets = ({ verb, args }, provider) =>
  verb === 'ListSets' ? undefined : xml(provider.reply(args).replace(/<setSpec>[^<]*<\/setSpec>/g, ''))

t.test('one empty answer does not take a set from records whose headers omit it', async (t) => {
  const { relay, provider } = await mirrorOf(t, 24, { fault: withoutSets })
  await relay.harvest()
  let asked = 0
  provider.fault = (call) => {
    // The first request for the set is a probe.
    const isStruck = call.isList && call.query.set === 'maps' && ++asked === 2
    return isStruck ? noLists(call) : withoutSets(call, provider)
  }
  t.match(await relay.harvest({ audit: true }), { status: 'complete', changed: 0 })
  t.ok(asked > 2, 'the set is asked again')
})

t.test('a retry that skips to the last page is noticed, although the one token was never seen twice', async (t) => {
  const { relay, provider } = await mirrorOf(t, 25, { declare: () => 0, fault: withOneToken(10) }, { retries: 1 })
  // The probe of a set would show the gap.
  for (const item of provider.items) item.sets = []
  t.match(await relay.harvest(), { status: 'complete' })
  t.same(await relay.titles('/oai'), provider.titles)
})
