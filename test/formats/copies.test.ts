import { HttpResponse } from 'msw'
import t from 'tap'
import { datastreamsOf } from '../../lib/formats/datastreams.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { Copies } from '../../lib/resources/copies.ts'
import { dc, secondsAgo } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { site, status } from '../support/site.ts'

const ID = 'oai:example.org:1'
const reply =
  (body, type, headers = {}) =>
  () =>
    new HttpResponse(body, { headers: { 'content-type': type, ...headers } })
const pdf = (body = 'PDF') => reply(body, 'application/pdf')
const page = (head = '', headers = {}) => reply(`<html><head>${head}</head></html>`, 'text/html', headers)
const robots = (rules) => reply(rules, 'text/plain')
const redirect = (location) => () => new HttpResponse(null, { status: 302, headers: { location } })
const pdfTag = (path) => `<meta name="citation_pdf_url" content="${path}">`

const serve = (t, pages) => site(t, ({ url }) => pages[url.pathname]?.() ?? status(404))

/** `links` are the paths in the record's dc:identifier and dc:relation. */
async function archive(t, pages, links: object = { identifier: '/item' }, settings = {}) {
  const server = await serve(t, pages)
  const fields = Object.entries(links).map(([name, path]) => `<dc:${name}>${server.url}${path}</dc:${name}>`)
  const provider = await FakeProvider.start(t, [{ id: ID, metadata: dc('Paper', fields.join('')) }])
  const source = { url: provider.url, retries: 0, resources: { delay: '0ms', ...settings } }
  const relay = await startRelay(t, { a: source })
  const textOf = async (url) => (await fetch(new URL(url, relay.url))).text()
  return {
    relay,
    source,
    textOf,
    run: await relay.harvest(),
    asked: () => server.log.splice(0).map(({ url }) => url.pathname),
    touch: (ago) => Object.assign(provider.items[0], { date: secondsAgo(ago) }),
    copies: async () =>
      Promise.all((await relay.json(`/resolve?identifier=${ID}`)).resources.map(({ copy }) => textOf(copy))),
    pdfUrl: async () =>
      /citation_pdf_url" content="(.*?)"/.exec(await textOf(`/browse/a/record?identifier=${ID}`))?.[1],
  }
}

const SIGNPOSTS = {
  'a meta tag with property': { '/item': page('<meta property="citation_pdf_url" content="/a.pdf">') },
  'the Link header': {
    '/item': page('', {
      link: '</b.pdf>; rel="item"; anchor="/other", </b.pdf>; rel=describedby, </a.pdf>; title="x, <y>"; rel="item"',
    }),
  },
  'a link set': {
    '/item': page('<link rel="linkset" href="/links">'),
    '/links': reply(
      JSON.stringify({ linkset: [{ anchor: '/item', item: [{ href: '/a.pdf' }] }] }),
      'application/linkset+json',
    ),
  },
}
for (const [name, pages] of Object.entries(SIGNPOSTS)) {
  t.test(`${name} leads to the file, which Scholar finds beside the page`, async (t) => {
    const { copies, pdfUrl, textOf } = await archive(t, { ...pages, '/a.pdf': pdf(), '/b.pdf': pdf('other') })
    t.same(await copies(), ['PDF'])
    t.match(await pdfUrl(), /\/browse\/a\/\w+\.pdf$/)
    t.equal(await textOf(await pdfUrl()), 'PDF')
  })
}

t.test("a related link gives the record's PDF only if it lies below the record's page", async (t) => {
  const pages = { '/view/8': page(), '/view/8/1': pdf(), '/view/88': page(pdfTag('/view/8/1')) }
  t.ok(await (await archive(t, pages, { identifier: '/view/8', relation: '/view/8/1' })).pdfUrl())
  t.notOk(await (await archive(t, pages, { identifier: '/view/8', relation: '/view/88' })).pdfUrl())
})

t.test(
  'a file that robots.txt forbids is named, costs one request a harvest, and is copied with permission',
  async (t) => {
    const rules = 'User-agent: *\nAllow: /\nUser-agent: oai-relay\nDisallow: /closed'
    const pages = { '/robots.txt': robots(rules), '/item': page(pdfTag('/closed.pdf')), '/closed.pdf': pdf() }
    const { relay, run, asked, copies, source, textOf } = await archive(t, pages)
    t.match(run, { status: 'complete', notes: [/robots\.txt forbids \S+closed\.pdf/] })
    t.same(asked(), ['/robots.txt', '/item'])
    await relay.harvest()
    t.same(asked(), ['/robots.txt'])
    t.match(await textOf('/api/sources/a/set-aside'), 'closed.pdf')
    await relay.restart({ sources: [{ id: 'a', ...source, resources: { delay: '0ms', ignoreRobots: true } }] })
    await relay.harvest()
    t.same([asked(), await copies()], [['/item', '/closed.pdf'], ['PDF']])
    t.notMatch(await textOf('/api/sources/a/set-aside'), 'closed.pdf')
  },
)

t.test("a redirect obeys the other site's robots.txt", async (t) => {
  const other = await serve(t, {
    '/robots.txt': robots('User-agent: *\nDisallow: /closed'),
    '/closed': pdf('no'),
    '/open': pdf(),
  })
  const pages = { '/1': redirect(`${other.url}/closed`), '/2': redirect(`${other.url}/open`) }
  const { copies } = await archive(t, pages, { identifier: '/1', format: '/2' })
  t.same([await copies(), other.log.map(({ url }) => url.pathname)], [['PDF'], ['/robots.txt', '/open']])
})

t.test('while robots.txt fails nothing is fetched, and a later ban removes no copy', async (t) => {
  const pages = { '/robots.txt': () => status(500), '/item': pdf() }
  const { relay, run, asked, copies, touch } = await archive(t, pages)
  t.match(run, { status: 'partial', named: [{ reason: /robots\.txt cannot be read/ }] })
  t.same(asked(), ['/robots.txt'])
  pages['/robots.txt'] = () => status(403)
  await relay.harvest()
  pages['/robots.txt'] = robots('User-agent: *\nDisallow: /')
  touch(10)
  t.match((await relay.harvest()).notes, [/forbids/])
  t.same(await copies(), ['PDF'])
})

t.test("a page that leads to no file is counted on the source's page until it does", async (t) => {
  const pages = { '/item': page(), '/a.pdf': pdf() }
  const { relay, textOf, touch } = await archive(t, pages)
  touch(20)
  await relay.harvest()
  t.match(await textOf('/sources/a'), '<b>1 record</b> whose page leads to no file')
  pages['/item'] = page(pdfTag('/a.pdf'))
  touch(10)
  await relay.harvest()
  t.notMatch(await textOf('/sources/a'), 'leads to no file')
})

t.test("in DIDL an item's role decides what is a file", async (t) => {
  const component = (type, name) =>
    `<Component><Resource mimeType="${type}" ref="http://example.org/${name}"/></Component>`
  const item = (role, type) =>
    `<Item><Descriptor><Statement><type xmlns="${NS.rdf}" resource="info:eu-repo/semantics/${role}"/></Statement></Descriptor>${component(type, role)}</Item>`
  const parts =
    item('objectFile', 'text/html') +
    item('humanStartPage', 'application/pdf') +
    item('descriptiveMetadata', 'text/xml')
  const didl = `<DIDL xmlns="${NS.didl}"><Item>${component('application/xml', 'top')}${parts}</Item></DIDL>`
  t.same(
    datastreamsOf(Buffer.from(didl)).flatMap(({ urls }) => urls),
    ['http://example.org/objectFile'],
  )
})

t.test('a folder for copies that cannot be made is named', async (t) => {
  const folder = `${new URL(import.meta.url).pathname}/resources`
  await t.rejects(new Copies(folder, undefined).receive([]), {
    code: 'write-failed',
    message: /cannot write to .*resources: /,
  })
})

t.test('a PDF that is sent as a download is a PDF', async (t) => {
  const headers = { 'content-disposition': 'attachment; filename="Tide tables.pdf"' }
  const pages = { '/item': page(pdfTag('/get')), '/get': reply('PDF', 'application/force-download', headers) }
  const { copies, pdfUrl } = await archive(t, pages, undefined, { types: ['application/pdf'] })
  t.same(await copies(), ['PDF'])
  t.ok(await pdfUrl())
})

t.test('maxSize limits files, and not robots.txt or splash pages', async (t) => {
  const long = (start, type) => reply(start.padEnd(1_100_000, '\n'), type, { 'content-length': '1100000' })
  const pages = {
    '/robots.txt': long('User-agent: *\nDisallow: /closed', 'text/plain'),
    '/item': long(['/a.pdf', '/closed.pdf', '/big.pdf'].map(pdfTag).join(''), 'text/html'),
    '/a.pdf': pdf(),
    '/closed.pdf': pdf('closed'),
    '/big.pdf': long('PDF', 'application/pdf'),
  }
  const { copies, run } = await archive(t, pages, undefined, { maxSize: '1kB' })
  t.same(await copies(), ['PDF'])
  t.match(run.notes.join(), /big.pdf: .*resources.maxSize/)
})

t.test('the first bytes tell a PDF from a page, whatever the server calls them', async (t) => {
  for (const type of ['text/html', 'application/octet-stream']) {
    const pages = { '/item': page(pdfTag('/get')), '/get': reply('%PDF-1.4', type) }
    const { copies, pdfUrl, touch, relay } = await archive(t, pages, undefined, { types: ['application/pdf'] })
    t.same(await copies(), ['%PDF-1.4'], type)
    t.ok(await pdfUrl())
    pages['/get'] = pdf('\n<!DOCTYPE html><p>Please sign in')
    touch(0)
    t.match(await relay.harvest(), { status: 'partial' })
    t.same(await copies(), ['%PDF-1.4'], 'the page does not replace the copy')
  }
})

t.test('a link is read in the encoding of its page', async (t) => {
  const item = Buffer.from(`<meta charset="iso-8859-1">${pdfTag('/Küste.pdf')}`, 'latin1')
  const { copies } = await archive(t, { '/item': reply(item, 'text/html'), '/K%C3%BCste.pdf': pdf() })
  t.same(await copies(), ['PDF'])
})

t.test('a huge file of a type that is not wanted is passed over in silence', async (t) => {
  const pages = { '/item': reply('film', 'video/mp4', { 'content-length': '2000000000' }) }
  const { run } = await archive(t, pages, undefined, { types: ['application/pdf'] })
  t.match(run, { status: 'complete' })
  t.notMatch(run.notes.join(), /maxSize/)
})
