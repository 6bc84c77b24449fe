import t from 'tap'
import { fieldsOf } from '../../lib/quality/fields.ts'
import { FrequentValues } from '../../lib/quality/frequent-values.ts'
import { dc, secondsAgo, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { file, id, retitle } from './support.ts'

t.test('frequent values are found in bounded memory, however late they come', async (t) => {
  const stream = Array.from({ length: 50_000 }, (_, n) => (n > 40_000 && n % 10 === 0 ? 'late' : `value ${n}`))
  const values = new FrequentValues(100)
  let largest = 0
  for (const value of stream) {
    values.add(value)
    largest = Math.max(largest, values.size)
  }
  t.ok(largest < 200 && !values.isExact)
  values.resetCounts()
  for (const value of stream) values.recount(value)
  t.same(values.top(1), [{ value: 'late', count: 999 }])
})

t.test('fields are named by their paths, and MARC by its tags', async (t) => {
  const names = (xml) => [...fieldsOf(Buffer.from(xml)).keys()]
  t.same(names('<m><titleInfo><title>A <i>b</i></title><subTitle> </subTitle></titleInfo></m>'), ['titleInfo/title'])
  t.same(names('<r><datafield tag="245"><subfield code="a">A</subfield></datafield></r>'), ['245/a'])
})

t.test('a report counts records after the crosswalks, exactly, and follows changes', async (t) => {
  const long = 'x'.repeat(300)
  const fields = (n) =>
    `<dc:subject>${n % 3 ? `Rare ${n}` : '&lt;b&gt;'}</dc:subject><dc:subject>${n % 3 ? `Other ${n}` : ' &lt;b&gt; '}</dc:subject>` +
    `<dc:description>${long}${n % 2}</dc:description>${n % 4 ? '<dc:rights>Open</dc:rights>' : '<dc:rights/>'}`
  const items = someItems(900).map((item, n) => ({ ...item, metadata: dc(item.title, fields(n)) }))
  const provider = await FakeProvider.start(t, items, { pageSize: 300 })
  const crosswalks = [{ xslt: file('a.xsl', retitle("'Same'")), from: 'oai_dc' }]
  const relay = await startRelay(t, { a: { url: provider.url, crosswalks } })
  const report = async () => {
    const { records, fields } = await relay.json('/api/sources/a/quality')
    return { records, ...Object.fromEntries(fields.map((field) => [field.name, field])) }
  }
  t.match(await report(), { records: 0, title: { records: 0 } })
  await relay.harvest()
  const first = await report()
  t.match(first, {
    records: 900,
    title: { records: 900, values: [{ value: 'Same', count: 900 }] },
    subject: { records: 900, values: [{ value: '<b>', count: 300 }, { count: 1 }] },
    description: { values: [{ value: /^x{200}…$/, count: 450 }, { count: 450 }] },
    rights: { records: 675 },
    date: { records: 0 },
  })
  const lacking = []
  for (let url = `${relay.url}/api/sources/a/quality/lacking?field=rights`; url; ) {
    const page = await (await fetch(url)).json()
    lacking.push(...page.items.map(({ identifier }) => identifier))
    url = page.next
  }
  t.same(lacking.sort(), items.flatMap((item, n) => (n % 4 ? [] : item.id)).sort())
  t.match(await (await fetch(first.rights.lacking)).text(), `<code>${id(4)}</code>`)
  t.match(await relay.text('/sources/a/quality'), /&lt;b&gt;.*aria-label="rights: 75%"><rect width="75.0%"/s)
  t.equal(await relay.status('/api/sources/a/quality?format=mods'), 400)
  t.ok((await relay.status('/api/sources/a/quality/lacking?field=rights&after=%00nonsense')) < 500)

  items[0] = { ...items[0], metadata: dc('T', '<dc:rights>Open</dc:rights>'), date: secondsAgo() }
  await relay.harvest()
  t.match(await report(), { records: 900, rights: { records: 676 } })
  items[4] = { ...items[4], deleted: true, date: secondsAgo() }
  await relay.harvest()
  t.match(await report(), { records: 899, rights: { records: 676 } })
})

t.test('a report says what it leaves out, counts links, and refuses a misspelt field', async (t) => {
  const many = Array.from({ length: 301 }, (_, n) => `<f${n} href="urn:x"/>`).join('')
  const items = [{ id: id(0), metadata: `<m xmlns="urn:m">${many}</m>` }]
  const wide = await FakeProvider.start(t, items, { formats: { m: 'urn:m' } })
  const relay = await startRelay(t, { wide, plain: await FakeProvider.start(t, someItems(1, 'plain.org')) })
  await relay.harvest()
  t.match(await relay.json('/api/sources/wide/quality'), {
    format: 'm',
    fields: { length: 300, 0: { values: [{ value: 'urn:x' }] } },
    note: /300 fields at most.*f300/,
  })
  const lacking = (field) => relay.text(`/api/sources/plain/quality/lacking?field=${field}`)
  t.same(JSON.parse(await lacking('dc:title')).items, [])
  t.match(await lacking('titel'), /The fields are: title, creator/)
})
