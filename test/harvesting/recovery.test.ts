import t from 'tap'
import { envelope, secondsAgo, someItems } from '../support/documents.ts'
import { FakeProvider, oaiError, striking, withoutToken } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { status, xml } from '../support/site.ts'

const beyond =
  (depth, answer, verbs = /^List[RI]/) =>
  (call, provider) =>
    verbs.test(call.verb) && call.offset >= depth ? answer(call, provider) : undefined
const endsThere = ({ args }, provider) => withoutToken(provider.reply(args))
const atOneMoment = (count) => someItems(count).map((item) => ({ ...item, date: '2021-01-01T00:00:00Z' }))
const ignoringDates = (fault) => (call, provider) =>
  fault(call, provider) ??
  xml(
    provider.reply({ ...call.args, from: undefined, until: undefined }).replaceAll(/\|?(?:from|until)=undefined/g, ''),
  )

const SURVIVED = {
  'tokens expire after two pages': { fault: beyond(20, () => oaiError('badResumptionToken')) },
  'tokens expire, and dates are days': { fault: beyond(20, () => oaiError('badResumptionToken')), inDays: true },
  'tokens expire, and the list runs backwards': {
    fault: beyond(20, () => status(500)),
    items: someItems(65).reverse(),
  },
  'an expired token gets noRecordsMatch, and no size is declared': {
    fault: beyond(20, () => oaiError('noRecordsMatch'), /ListRecords/),
    declare: () => 0,
  },
  'both kinds of list answer noRecordsMatch to a token, and no size is declared': {
    fault: beyond(20, () => oaiError('noRecordsMatch')),
    declare: () => 0,
  },
  'lists are capped just short of the end': { fault: beyond(50, endsThere) },
  'the size is overstated, and all records share a datestamp': { declare: (size) => size * 2, items: atOneMoment(65) },
  'lists end early': { fault: beyond(20, endsThere) },
  'all records share a datestamp': { fault: beyond(20, () => status(500), /ListRecords/), items: atOneMoment(65) },
  'only sets are short enough': { fault: beyond(40, () => status(500)), items: atOneMoment(65) },
  'dates are ignored': { fault: ignoringDates(beyond(40, () => status(500))) },
  'one page comes in the place of another': {
    declare: () => 0,
    fault: striking(
      ({ offset }) => offset === 20,
      ({ args }, provider) =>
        xml(
          provider
            .reply({ ...args, resumptionToken: 'metadataPrefix=oai_dc|offset=10' })
            .replace('offset=20', 'offset=30'),
        ),
    ),
  },
  'ListRecords skips a record': {
    fault: ({ verb, args }, provider) =>
      verb === 'ListRecords'
        ? xml(provider.reply(args).replace(/<record><header><identifier>oai:example.org:33<.*?<\/record>/, ''))
        : undefined,
  },
  'the size is overstated a little': { declare: (size) => size + 2 },
  'the size is overstated a lot': { declare: (size) => size * 3 },
  'the size is understated': { declare: () => 10 },
  'Identify is broken': { fault: ({ verb }) => (verb === 'Identify' ? status(500) : undefined) },
  'records are older than earliestDatestamp': {
    fault: beyond(20, () => status(500)),
    items: someItems(65).map((item) => ({ ...item, date: item.date.replace('2020', '1999') })),
  },
}

for (const [name, { items = someItems(65), ...settings }] of Object.entries(SURVIVED)) {
  t.test(`complete when ${name}`, async (t) => {
    const provider = await FakeProvider.start(t, items, settings)
    const relay = await startRelay(t, { a: provider })
    t.match(await relay.harvest(), { status: 'complete', new: 65 })
    t.same(await relay.titles('/oai'), provider.titles)
    t.ok(provider.site.log.length < 250, `${provider.site.log.length} requests`)
  })
}

t.test('partial, and no further on, when no route reaches the end', async (t) => {
  const items = atOneMoment(65).map(({ sets: _, ...item }) => item)
  const provider = await FakeProvider.start(t, items, { fault: beyond(20, endsThere) })
  const relay = await startRelay(t, { a: provider })
  t.match(await relay.harvest(), { status: 'partial', reasons: [/ends after 30 of the 65/] })
  provider.fault = () => undefined
  t.match(await relay.harvest(), { status: 'complete', new: 35 })
})

t.test('a source whose lists all fail, or never bring a record, costs few requests', async (t) => {
  const provider = await FakeProvider.start(t, someItems(65), { fault: beyond(0, () => status(500)) })
  const relay = await startRelay(t, { a: provider })
  t.match(await relay.harvest(), { status: 'failed', reasons: [/HTTP 500/] })
  t.ok(provider.site.log.length < 80, `${provider.site.log.length} requests`)
  provider.fault = beyond(0, ({ verb }) => xml(envelope(`<${verb}><resumptionToken>same</resumptionToken></${verb}>`)))
  t.match(await relay.harvest(), { status: 'failed', reasons: [/circles/] })
})

t.test('a record that breaks its page is named, and fetched once it can be', async (t) => {
  const provider = await FakeProvider.start(t, someItems(65), {
    fault: ({ args }, self) => (self.reply(args).includes('>Item 2<') ? status(500) : undefined),
  })
  const relay = await startRelay(t, { a: provider })
  t.match(await relay.harvest(), {
    status: 'partial',
    new: 64,
    missing: 1,
    named: [{ identifier: 'oai:example.org:2' }],
  })
  t.match(await relay.harvest(), { status: 'partial', kind: 'incremental', missing: 1 })
  provider.fault = () => undefined
  t.match(await relay.harvest(), { status: 'complete', new: 1, missing: 0 })
})

t.test('what worked is remembered across restarts', async (t) => {
  const fault = ({ args }) => (args.resumptionToken && !args.metadataPrefix ? oaiError('badArgument') : undefined)
  const provider = await FakeProvider.start(t, someItems(35), { fault })
  const relay = await startRelay(t, { a: provider })
  await relay.harvest()
  await relay.restart()
  provider.site.log.length = 0
  await relay.harvest({ audit: true })
  t.equal(provider.calls('ListRecords').length, 5, 'four pages, and one request that tests the quirk again')
  t.same((await relay.json('/api/sources/a')).quirks, ['token-with-prefix'])
})

t.test('an interrupted harvest goes on from its last page, then catches up', async (t) => {
  const stop = new AbortController()
  const provider = await FakeProvider.start(t, someItems(100), {
    fault: ({ offset }) => void (offset === 60 && stop.abort()),
  })
  const relay = await startRelay(t, { a: provider })
  t.match(await relay.harvest({ signal: stop.signal }), { status: 'partial', new: 60 })
  Object.assign(provider.items[0], { title: 'Edited meanwhile', date: secondsAgo() })
  provider.site.log.length = 0
  t.match(await relay.harvest(), { status: 'complete', new: 40, changed: 1 })
  t.equal(provider.calls('ListRecords').length, 5)
})

t.test('an incremental harvest starts a day before the last one did, by the clock of the source', async (t) => {
  const backdated = ({ args }, self) =>
    xml(self.reply(args).replace(/(?<=<responseDate>)[^<]*/, '2024-05-10T12:00:00Z'))
  const provider = await FakeProvider.start(t, someItems(3), { fault: backdated })
  const relay = await startRelay(t, { a: provider })
  await relay.harvest()
  await relay.harvest()
  t.equal(provider.calls('ListRecords').at(-1).args.from, '2024-05-09T12:00:00Z')
})

t.test('a record that is skipped because the list shifts is found', async (t) => {
  const provider = await FakeProvider.start(t, someItems(40), {
    fault: striking(
      ({ offset }) => offset === 20,
      (_, self) => void self.items.splice(3, 1),
    ),
  })
  const relay = await startRelay(t, { a: provider })
  t.match(await relay.harvest(), { status: 'complete' })
  t.match(await relay.titles('/oai'), provider.titles)
})

t.test('a source that answers only by set is harvested by its stored sets while ListSets fails', async (t) => {
  const bySet = ({ isList, query }) => (isList && !query.set ? oaiError('noRecordsMatch') : undefined)
  const provider = await FakeProvider.start(t, someItems(15), { fault: bySet })
  const relay = await startRelay(t, { a: provider })
  await relay.harvest()
  provider.items.push({ id: 'oai:example.org:new', title: 'New', date: secondsAgo(), sets: ['maps'] })
  provider.fault = (call) => (call.verb === 'ListSets' ? status(500) : bySet(call))
  t.match(await relay.harvest(), { status: 'partial', kind: 'incremental', new: 1, records: 16 })
})

t.test('a slip in formats loses nothing, and a mirror that was switched off fills again', async (t) => {
  const provider = await FakeProvider.start(t, someItems(5))
  const relay = await startRelay(t, { a: provider })
  const configured = (settings) => relay.restart({ sources: [{ id: 'a', url: provider.url, ...settings }] })
  await relay.harvest()
  await configured({ formats: ['oai-dc'] })
  t.match((await relay.harvest()).reasons, [/does not offer the format oai-dc/])
  t.same(await relay.titles('/oai'), provider.titles)
  await configured({ mirror: false })
  await configured({})
  t.match(await relay.harvest(), { status: 'complete', records: 5 })
})
