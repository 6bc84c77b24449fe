// Pages of this size are asked for early and read in a worker, so faults reach the relay by another path.
import t from 'tap'
import { envelope, someItems } from '../support/documents.ts'
import { FakeProvider, oaiError, striking } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { xml } from '../support/site.ts'

const COUNT = 60
const largeItems = () => someItems(COUNT).map((item) => ({ ...item, title: item.title + 'x'.repeat(30_000) }))
const onFourthPage = (answer) => striking(({ verb, offset }) => verb === 'ListRecords' && offset === 30, answer)

const PASSING_FAULTS = {
  'an HTTP error': () => xml('', { status: 500 }),
  'a request to wait': () => xml('', { status: 503, headers: { 'retry-after': '1' } }),
  'a page that is cut off': ({ args }, provider) => xml(provider.reply(args).slice(0, 280_000)),
  'a page of HTML': () => xml(`<html>${' '.repeat(300_000)}</html>`),
}

for (const [name, answer] of Object.entries(PASSING_FAULTS)) {
  t.test(`after ${name}, the mirror and /proxy have every record`, async (t) => {
    const provider = await FakeProvider.start(t, largeItems(), { fault: onFourthPage(answer) })
    const relay = await startRelay(t, { a: provider })
    t.match(await relay.harvest(), { status: 'complete', new: COUNT })
    provider.fault = onFourthPage(answer)
    t.equal((await relay.list('/proxy/a')).length, COUNT)
  })
}

t.test('a token that expires costs the mirror nothing, and fails a live list', async (t) => {
  const expire = () => oaiError('badResumptionToken')
  const provider = await FakeProvider.start(t, largeItems(), { fault: onFourthPage(expire) })
  const relay = await startRelay(t, { a: provider })
  t.match(await relay.harvest(), { status: 'complete', new: COUNT })
  provider.fault = ({ offset }) => (offset === 30 ? expire() : undefined)
  await t.rejects(relay.list('/proxy/a'))
})

t.test('/proxy asks for each page once', async (t) => {
  const provider = await FakeProvider.start(t, largeItems())
  const relay = await startRelay(t, { a: provider })
  t.equal((await relay.list('/proxy/a')).length, COUNT)
  t.equal(provider.calls('ListRecords').length, COUNT / provider.pageSize)
})

t.test('a token that works once is not lost while a quirk is tested', async (t) => {
  const used = new Set()
  function fault({ args: { resumptionToken, metadataPrefix } }) {
    if (!resumptionToken) return undefined
    if (!metadataPrefix) return oaiError('badArgument')
    return used.has(resumptionToken) ? oaiError('badResumptionToken') : void used.add(resumptionToken)
  }
  const relay = await startRelay(t, { a: await FakeProvider.start(t, largeItems(), { fault }) })
  t.equal((await relay.list('/proxy/a')).length, COUNT)
})

t.test('a page of 12,000 records is noted whole, with a repeat far from its first copy', async (t) => {
  const items = someItems(12_000)
  const provider = await FakeProvider.start(t, items, { pageSize: items.length + 1 })
  const relay = await startRelay(t, { a: provider })
  t.match(await relay.harvest(), { status: 'complete', new: 12_000 })
  items.push(items[0])
  t.match(await relay.harvest({ audit: true }), { status: 'complete', new: 0, deleted: 0 })
})

t.test('sets with more than 50 MB of text cost only a note', async (t) => {
  function fault({ args: { verb, resumptionToken = '0' } }) {
    if (verb !== 'ListSets') return undefined
    const set = `<set><setSpec>s${resumptionToken}</setSpec><setName>${'x'.repeat(9_000_000)}</setName></set>`
    const next = resumptionToken === '9' ? '' : Number(resumptionToken) + 1
    return xml(envelope(`<ListSets>${set}<resumptionToken>${next}</resumptionToken></ListSets>`))
  }
  const provider = await FakeProvider.start(t, someItems(3), { fault })
  const relay = await startRelay(t, { a: provider }, { search: false })
  t.match(await relay.harvest(), { status: 'complete', new: 3, notes: [/more than 50 MB/] })
  t.equal(provider.calls('ListSets').length, 6)
})
