import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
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
