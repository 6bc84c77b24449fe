import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { fetchAndWrite } from '../../lib/cli/get/fetch.ts'
import { wantedBy } from '../../lib/cli/get/source.ts'
import { COMMAND, launch } from '../support/command.ts'
import { secondsAgo, someItems, staticFile } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { scratchFolder } from '../support/scratch.ts'
import { site, status, xml } from '../support/site.ts'

t.setTimeout(300_000)

function getter() {
  const folder = scratchFolder()
  const start = (...words) =>
    launch([...COMMAND, 'get', ...words], {
      cwd: folder,
      env: { ...process.env, XDG_CACHE_HOME: join(folder, 'cache') },
    })
  return { folder, start, get: (...words) => start(...words).ended }
}
const recordsIn = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))

t.test(
  "an interrupted call goes on, and a later one fetches only changes and has the provider's datestamps",
  async (t) => {
    const provider = await FakeProvider.start(t, someItems(60))
    const { start, get, folder } = getter()
    const first = start(provider.url, 'out.jsonl')
    provider.fault = ({ offset }) => (offset === 30 && first.child.kill('SIGINT') ? sleep(3000) : undefined)
    t.match(await first.ended, { status: 3, stderr: /run the same command again/ })
    t.same(readdirSync(folder), ['cache'])
    provider.fault = () => undefined
    provider.site.log.length = 0
    t.match(await get(provider.url, 'out.jsonl'), { status: 0, stderr: /Wrote 60 records/ })
    t.notOk(provider.calls('ListRecords').some(({ args }) => args.metadataPrefix && !args.from && !args.until))

    provider.items[1].date = secondsAgo()
    Object.assign(provider.items[2], { date: secondsAgo(), deleted: true })
    provider.site.log.length = 0
    const { stdout } = await get(provider.url)
    t.ok(provider.calls('ListRecords').length <= 2)
    t.same(
      Object.fromEntries(recordsIn(stdout).map(({ identifier, datestamp }) => [identifier, datestamp])),
      Object.fromEntries(provider.items.filter(({ deleted }) => !deleted).map(({ id, date }) => [id, date])),
    )
    t.match(readdirSync(join(folder, 'cache/oai-relay')), [/^127-0-0-1_oai_dc_/])
  },
)

t.test('a pasted request without a scheme selects, and --limit reads one page', async (t) => {
  const provider = await FakeProvider.start(t, someItems(100))
  const request = `${provider.url.replace('http://', '')}?verb=ListRecords&amp;metadataPrefix=oai_dc&amp;set=maps&amp;from=2020-09-15`
  const { stdout } = await getter().get(request, '--limit', '2')
  t.same(
    recordsIn(stdout).map(({ dublinCore }) => dublinCore.title[0]),
    ['Item 7', 'Item 9'],
  )
  t.equal(provider.calls('ListRecords').length, 1)
})

t.test('a home page ends with the base URL, and leaves no cache', async (t) => {
  const provider = await FakeProvider.start(t, someItems(1), {
    fault: ({ url }) =>
      url.pathname === '/cgi/oai2'
        ? undefined
        : url.pathname === '/'
          ? xml('<html><body>Hello</body></html>')
          : status(404),
  })
  const { get, folder } = getter()
  t.match(await get(provider.site.url), {
    status: 1,
    stderr: /not an OAI-PMH repository.*has one at http:.*\/cgi\/oai2/,
  })
  t.same(readdirSync(folder), [])
})

t.test('a CAPTCHA on a home page or an error page does not hide the repository', async (t) => {
  const captcha = '<html><body><div class="g-recaptcha"></div>'
  let errorPages = 1
  const provider = await FakeProvider.start(t, someItems(1), {
    fault({ url, isList }) {
      if (url.pathname !== '/oai') return xml(captcha)
      return isList && errorPages-- > 0 ? xml(captcha + '<a href="/">Menu</a>'.repeat(21), { status: 500 }) : undefined
    },
  })
  const { get } = getter()
  t.match(await get(provider.site.url), { status: 1, stderr: /has one at http:.*\/oai$/m })
  t.match(await get(provider.url), { status: 0, stdout: /Item 0/ }, 'the error is retried')
})

t.test('a Static Repository file is read too', async (t) => {
  const files = await site(t, ({ url }) => xml(staticFile(url.origin + url.pathname, ['One', 'Two'])))
  const { get, folder } = getter()
  t.match(await get(`${files.url}/records.xml`, 'out.csv'), { status: 0 })
  t.match(readFileSync(join(folder, 'out.csv'), 'utf8'), /One.*Two/s)
})

t.test('wrong usage is found before any request', async (t) => {
  const provider = await FakeProvider.start(t, [])
  const { get, folder } = getter()
  t.match(await get(provider.url, 'out.xls'), { status: 2, stderr: /\.jsonl, \.csv, \.parquet, \.xml/ })
  t.match(await get(provider.url, 'none/out.csv'), { status: 1, stderr: /folder .* does not exist/ })
  t.match(await get(provider.url, '--delay', '5'), { status: 2, stderr: /--delay must be a duration/ })
  t.same([provider.site.log, existsSync(join(folder, 'cache'))], [[], false])
})

/** `get` in this process. It gives the titles that were written, beside the report. */
function fetcher(provider, flags = {}) {
  const folder = scratchFolder()
  const { signal } = new AbortController()
  return async (more = {}) => {
    const options = { cache: folder, retries: 0, ...flags, ...more }
    const file = join(folder, 'out.jsonl')
    const wanted = await wantedBy(provider.url, options, signal)
    const written = await fetchAndWrite(wanted, { format: 'jsonl', file }, options, signal)
    const records = recordsIn(readFileSync(file, 'utf8'))
    return { ...written, titles: records.map(({ dublinCore }) => dublinCore.title[0]).sort() }
  }
}
const titlesOf = (items) => items.map(({ title }) => title).sort()

t.test('a record that has left the selection since the last call is not written', async (t) => {
  const cases = {
    'edited after --until': [{ until: '2020-12-31' }, {}],
    'deleted after --until': [{ until: '2020-12-31' }, { deleted: true }],
    'moved out of --set': [{ set: ['maps'] }, { sets: ['books'] }],
  }
  for (const [name, [flags, change]] of Object.entries(cases)) {
    const items = someItems(30).map((item) => ({ ...item, sets: ['maps'] }))
    const provider = await FakeProvider.start(t, items)
    const get = fetcher(provider, flags)
    await get()
    for (const gone of [1, 20]) {
      for (const item of items.slice(0, gone)) Object.assign(item, { date: secondsAgo(), ...change })
      t.match(await get(), { records: 30 - gone, titles: titlesOf(items.slice(gone)), reasons: { length: 0 } }, name)
    }
    provider.site.log.length = 0
    await get()
    t.notOk(
      provider.calls('ListRecords').some(({ args }) => args.metadataPrefix && !args.from),
      'nothing is fetched again once the cache is right',
    )
  }
})

t.test('if the changes outside a selection cannot be listed, the selection is read again', async (t) => {
  const provider = await FakeProvider.start(t, someItems(4))
  const get = fetcher(provider, { set: ['maps'] })
  await get()
  Object.assign(provider.items[1], { date: secondsAgo(), sets: ['books'] })
  provider.fault = ({ isList, query }) => (isList && !query.set ? status(500) : undefined)
  t.same((await get()).titles, ['Item 3'])
})

t.test('a call with other credentials gets the old records that they show', async (t) => {
  const items = someItems(4)
  const provider = await FakeProvider.start(t, items, {
    fault: ({ headers }, self) => {
      self.items = headers.has('x-key') ? items : items.slice(2)
    },
  })
  const get = fetcher(provider)
  t.equal((await get()).records, 2)
  t.equal((await get({ header: { 'X-Key': 'secret' } })).records, 4)
})

t.test('advice names flags that get has', async (t) => {
  const provider = await FakeProvider.start(t, someItems(30))
  const get = fetcher(provider)
  await get()
  provider.items.splice(0, 20)
  t.match(await get({ audit: true }), { records: 30, reasons: [/this command again with --confirm-deletions$/] })
  const confirmed = await get({ confirmDeletions: true })
  t.same([confirmed.records, confirmed.reasons], [10, []])
  t.notMatch(confirmed.notes.join(), 'oai-relay')
  await t.rejects(get({ set: ['none'] }), /--list sets/)
  t.match(await get({ audit: true, maxReplySize: 100 }), { reasons: [/raise --max-reply-size/] })
})
