import t from 'tap'
import { listRecords } from '../../lib/index.ts'
import { readPosition } from '../../lib/sources/live/position.ts'
import { secondsAgo, someItems } from '../support/documents.ts'
import { cappedAt, replacingRecord, withOneList, withOneQuery, withOneToken } from '../support/list-faults.ts'
import { FakeProvider, oaiError, striking } from '../support/provider.ts'
import { markTime, startRelay } from '../support/relay.ts'
import { xml } from '../support/site.ts'

async function identifiersOf(t, count, settings, options) {
  const provider = await FakeProvider.start(t, someItems(count), settings)
  const found = new Set()
  for await (const { identifier } of listRecords(provider.url, { retries: 0, ...options })) found.add(identifier)
  return found.size
}

const onThirdPage = (change) =>
  striking(
    ({ offset }) => offset === 20,
    (_, { items }) => void change(items),
  )
const fresh = (name) => ({ id: `oai:example.org:${name}`, title: name, date: secondsAgo(-1) })
const withCursor = ({ args, offset }, provider) =>
  xml(
    provider
      .reply(args)
      .replace('<resumptionToken', `$& cursor="${offset}"`)
      .replace(/<record>.*?<\/record>/, ''),
  )

const SHORT = {
  'its token expires as noRecordsMatch': [
    { declare: () => 0, fault: ({ offset }) => (offset >= 20 ? oaiError('noRecordsMatch') : undefined) },
    /may have expired/,
  ],
  'one record goes and two come': [
    { fault: onThirdPage((items) => items.splice(0, 1) && items.push(fresh('a'), fresh('b'))) },
    /changed while it was read/,
  ],
  'one record goes and one comes, where datestamps are days': [
    { inDays: true, fault: onThirdPage((items) => items.shift() && items.push(fresh('a'))) },
    /changed while it was read/,
  ],
  'it has records only with dates': [
    { fault: ({ isList, query }) => (isList && !query.until ? oaiError('noRecordsMatch') : undefined) },
    /ask with both "from" and "until"/,
  ],
  'it is one record short': [{ fault: replacingRecord(7, '$1') }, /44 of the 45.*checkListSize/],
  'a record stands twice in the place of another': [{ fault: replacingRecord(7, '$1$1') }, /repeats 1 identifier/],
  'it shifts, so that one record repeats and one is skipped': [
    { fault: onThirdPage((items) => items.unshift(items.pop())) },
    /repeats/,
  ],
  'it is capped, and cursor counts from 1': [{ fault: cappedAt(44, (start) => start + 1) }, /44 of the 45/],
}
for (const [name, [settings, message]] of Object.entries(SHORT))
  t.test(`a list fails when ${name}`, (t) => t.rejects(identifiersOf(t, 45, settings), message))

const WHOLE = {
  'it grows at its end': [46, { fault: onThirdPage((items) => items.push(fresh('a'))) }],
  'it grows at its end, where datestamps are days': [
    46,
    { inDays: true, declare: () => 0, fault: onThirdPage((items) => items.push(fresh('a'))) },
  ],
  'its tokens forget from, and it declares no size': [
    39,
    { declare: () => 0, fault: ({ args }, self) => xml(self.reply(args).replace(/from=[^|<]*\|/, '')) },
    { from: '2020-09-15' },
  ],
  'its size is overstated': [45, { declare: (size) => size + 5 }],
  'cursor counts hidden rows': [40, { fault: withCursor }],
  'a set declares the whole size': [22, { declare: () => 45 }, { set: 'maps' }],
  'no changes get a wrong error code': [
    0,
    { fault: ({ args }, self) => xml(self.reply(args).replace('noRecordsMatch', 'cannotDisseminateFormat')) },
    { from: '2024-01-01' },
  ],
}
for (const [name, [expected, settings, options]] of Object.entries(WHOLE))
  t.test(`a list ends normally when ${name}`, async (t) =>
    t.equal(await identifiersOf(t, 45, settings, options), expected),
  )

for (const [name, fault] of Object.entries({ list: withOneList, query: withOneQuery })) {
  t.test(`counting recent records does not disturb a source that keeps one ${name} at a time`, async (t) => {
    const items = [...someItems(30), ...Array.from({ length: 15 }, (_, n) => fresh(`new-${n}`))]
    const provider = await FakeProvider.start(t, items, { inDays: true, declare: () => 0, fault: fault() })
    const relay = await startRelay(t, { a: provider }, { search: false })
    for (const path of ['/proxy/a', '/federation']) t.same(await relay.titles(path), provider.titles, path)
  })
}

t.test('a cursor of the first release is still read', async (t) => {
  t.match(readPosition('["next",2,20,45,10,[1,2,2]]'), {
    attempt: { token: 'next', pages: 2, distinct: 20, lastSize: 45 },
    failure: undefined,
  })
  t.match(readPosition('[null,2,20,45,10,[1,2,2]]'), { failure: /20 of the 45/ })
})

t.test('the federation misses no update of a member whose clock is an hour slow', async (t) => {
  const slow = ({ args }, self) => xml(self.reply(args).replace(/(?<=<responseDate>)[^<]*/, secondsAgo(3600)))
  const provider = await FakeProvider.start(t, someItems(3), { fault: slow })
  const relay = await startRelay(t, { a: provider }, { search: false })
  const from = await markTime()
  Object.assign(provider.items[1], { title: 'Edited', date: secondsAgo(3600) })
  t.same(await relay.changes('/federation', from), { 'oai:example.org:1': 'Edited' })
})

t.test('a member that was never a repository is left out, and joins whole at its first good answer', async (t) => {
  const provider = await FakeProvider.start(t, someItems(3), { fault: () => xml('<html><body>Welcome</body></html>') })
  const relay = await startRelay(t, { a: provider }, { search: false })
  t.same(await relay.titles('/federation'), {})
  const from = await markTime()
  provider.fault = () => undefined
  await markTime()
  t.same(await relay.changes('/federation', from), provider.titles)
  t.ok(
    (await relay.list('/federation')).every(({ date }) => date >= from),
    'its records are stamped as of then',
  )
})

t.test('a retry does not skip a page unnoticed where one token serves the whole list', async (t) => {
  const read = (count, lostOffset) =>
    identifiersOf(t, count, { declare: () => 0, fault: withOneToken(lostOffset) }, { retries: 1, retryDelay: '1ms' })
  await t.rejects(read(45, 20), /changed while it was read/)
  await t.rejects(read(25, 10), /changed while it was read/, 'the token is never seen twice')
  t.equal(await read(45), 45)
})
