import t from 'tap'
import { NS } from '../../lib/oai/namespaces.ts'
import { marcOf } from '../formats/samples.ts'
import { dc, secondsAgo, someItems } from '../support/documents.ts'
import { eventually, nextSecond } from '../support/scratch.ts'
import { site, status } from '../support/site.ts'
import { harvested, idOf, withLevel } from './support.ts'

const summary = (versions) => versions.map(({ run, dublinCore }) => [run, dublinCore?.title[0] ?? 'deleted'])

t.test('keeps five earlier versions, and none for a new datestamp alone', async (t) => {
  const { relay, versions, change } = await harvested(t)
  await change({ 0: { title: 'Second' }, 1: { deleted: true }, 2: {} })
  t.same(summary(await versions(0)), [
    [2, 'Second'],
    [1, 'Item 0'],
  ])
  t.same(summary(await versions(1)), [
    [2, 'deleted'],
    [1, 'Item 1'],
  ])
  t.same(await versions(2), [{ ...(await relay.json(`/api/record?source=a&identifier=${idOf(2)}`)), run: 1 }])
  for (let run = 3; run <= 8; run++) await change({ 0: { title: `Run ${run}` } })
  t.same(
    (await versions(0)).map(({ run }) => run),
    [8, 7, 6, 5, 4, 3],
  )

  const expected = {
    '/api/history?source=a': 400,
    '/api/history?source=b&identifier=x:y': 404,
    '/api/history?source=a&identifier=x:y': 404,
    [`/api/history?source=a&identifier=${idOf(0)}&metadataPrefix=mods`]: 404,
    '/api/sources/a/changes?run=99': 404,
    '/api/sources/a/changes?run=1&cursor=x': 400,
    '/sources/a/runs/99': 404,
    '/sources/a/runs/1?change=new&cursor=x': 400,
    '/sources/a/history': 404,
    '/sources/a/undo': 303,
  }
  for (const [path, code] of Object.entries(expected)) t.equal(await relay.status(path), code, path)
})

t.test('lists the changes of a run in pages of any size', async (t) => {
  const { relay } = await harvested(t, { items: someItems(47), provides: { pageSize: 2 } })
  for (const limit of [3, 4, 100]) {
    const found = []
    for (let next = `${relay.url}/api/sources/a/changes?run=1&limit=${limit}`; next; ) {
      const page = await (await fetch(next)).json()
      found.push(...page.items.map(({ identifier }) => identifier))
      next = page.next
    }
    t.same(
      found.sort(),
      someItems(47)
        .map(({ id }) => id)
        .sort(),
      `${limit} to a page`,
    )
  }
})

t.test('the pages show what changed, field by field, as text', async (t) => {
  const { relay, change, signedIn } = await harvested(t)
  const metadata = dc('Item &lt;b&gt;', '<dc:subject>Tides</dc:subject>')
  await change({ 0: { metadata, sets: ['maps'] }, 1: { deleted: true }, 99: { title: 'Newcomer' } })
  const record = await relay.text(`/browse/a/record?identifier=${idOf(0)}`)
  t.match(record, /<code>title<\/code>.*Item <mark>0<\/mark>.*Item <mark>&lt;b&gt;<\/mark>/)
  t.match(record, /<code>setSpec<\/code>.*books:rare.*<code>subject<\/code>.*<mark>Tides/)
  t.notMatch(await relay.text(`/browse/a/record?identifier=${idOf(2)}`), '<h2>History')
  t.match(await signedIn(`/sources/a/history?identifier=${idOf(1)}`), /Item 1.*It is deleted/s)
  t.match(await relay.text('/sources/a'), 'href="/sources/a/runs/2"')
  t.match(
    await signedIn('/sources/a/runs/2'),
    /id="new".*Newcomer.*id="changed".*title, setSpec, subject.*id="deleted".*Item 1</s,
  )
})

t.test('only the administrator reads what was deleted or is excluded', async (t) => {
  const items = someItems(12).map((item, n) => (n < 3 ? { ...item, title: `Secret ${n}` } : item))
  const { relay, change, versions, signedIn } = await harvested(t, { items, source: { exclude: [idOf(2)] } })
  await change({ 0: { deleted: true }, 1: { deleted: true }, 2: { title: 'Secret still' } })
  await change({ 1: { deleted: false, title: 'Cleared' } })
  const api = (n) => `/api/history?source=a&identifier=${idOf(n)}`
  const paths = [
    ...[0, 1, 2].flatMap((n) => [api(n), `/sources/a/history?identifier=${idOf(n)}`]),
    '/sources/a/runs/1',
    '/sources/a/runs/2',
  ]
  for (const path of paths) {
    t.notMatch(await relay.text(path), 'Secret', path)
    t.match(await signedIn(path), 'Secret', `${path}, signed in`)
  }
  t.match((await relay.json(api(1))).items, [
    { run: 3, dublinCore: { title: ['Cleared'] }, hidden: undefined },
    { run: 2, deleted: true, hidden: undefined },
    { run: 1, hidden: true, damaged: undefined },
  ])
  t.same(summary(await versions(0)).at(-1), [1, 'Secret 0'], 'with the token')
  t.match((await relay.json(api(0), { headers: { authorization: 'Bearer wrong' } })).items[1], { hidden: true })
})

t.test('a source without Dublin Core has its history in its own format', async (t) => {
  const items = [{ id: idOf(0), metadata: marcOf(['245 10$aTides']) }]
  const { relay, versions, change } = await harvested(t, { items, provides: { formats: { marc: NS.marc } } })
  await change({ 0: { metadata: marcOf(['245 10$aCurrents']) } })
  t.same(summary(await versions(0)), [
    [2, 'Currents'],
    [1, 'Tides'],
  ])
  t.match(await relay.text('/sources/a/runs/2'), 'datafield (tag 245, ind1 1, ind2 0) / subfield (code a)')
})

t.test('history expires, and leaves nothing behind', async (t) => {
  const { relay, versions, change, undo } = await harvested(t)
  await change({ 0: { title: 'Second' } })
  await nextSecond()
  await relay.restart({ keepHistory: '1s' })
  await eventually(async () => (await versions(0)).length === 1, 'the expiry')
  await relay.restart({ keepHistory: '0s' })
  await change({ 0: { title: 'Third' } })
  t.same(summary(await versions(0)), [[3, 'Third']])
  t.match((await undo()).error, '"keepHistory" is 0s')
  t.match(await relay.text('/sources/a/runs/3'), 'is not kept')
  await relay.relay.close()
  const keys = await withLevel(relay.dataDir, 'index', (database) => database.keys().all())
  t.same(
    keys.filter((key) => /^d.(?:history|run-changes|changed-records)/.test(key)),
    [],
  )
})

t.test('a run that changes most records is flagged, until it is undone', async (t) => {
  const hook = await site(t, () => status(204))
  const { relay, provider, change, undo } = await harvested(t, { settings: { webhook: `${hook.url}/hook` } })
  t.notOk((await change({ 0: { title: 'One' } })).changedMost)
  for (const item of provider.items.slice(0, 7)) Object.assign(item, { title: '???', date: secondsAgo() })
  t.ok((await relay.harvest()).changedMost)
  t.equal(hook.log.length, 1)
  await relay.harvest()
  t.match(await relay.text('/'), 'Most records changed', 'also after the next harvest')
  t.match(await relay.text('/sources/a'), 'Run 3 changed or deleted most')
  await undo()
  t.match(await relay.text('/sources/a'), 'Run 5 has since put the source back as it was before run 3')
  t.notMatch(await relay.text('/'), 'Most records changed')
})
