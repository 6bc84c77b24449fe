import { pathToFileURL } from 'node:url'
import { HttpResponse } from 'msw'
import t from 'tap'
import { NS } from '../../lib/oai/namespaces.ts'
import { someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { site, xml } from '../support/site.ts'
import { file, id, sheet } from './support.ts'

const heading = (select) =>
  sheet(`<xsl:template match="/"><html><h1>é <xsl:value-of select="${select}"/></h1></html></xsl:template>`)
const FRAME = `/browse/a/presentation?identifier=${id(0)}`
const PAGE = `/browse/a/record?identifier=${id(0)}`

/** `host` serves the stylesheet and the icon; by default the provider does. */
async function branded(t, { content = heading('//dc:title'), host, presentation = true, iconType = 'image/png' } = {}) {
  const provider = await FakeProvider.start(t, someItems(1))
  const base = host ?? provider.site.url
  provider.description = `<description><branding xmlns="${NS.oai}branding/">
    <collectionIcon><url>${base}/icon</url><link>javascript:alert(1)</link><title>Our "mark"</title></collectionIcon>
    <metadataRendering metadataNamespace="${NS.oai_dc}" mimeType="text/css">${base}/dc.css</metadataRendering>
    <metadataRendering metadataNamespace="${NS.oai_dc}" mimeType="text/xsl">${base}/dc.xsl</metadataRendering></branding></description>`
  provider.fault = ({ url }) =>
    ({ '/dc.xsl': xml(content), '/icon': new HttpResponse('png', { headers: { 'content-type': iconType } }) })[
      url.pathname
    ]
  const relay = await startRelay(t, { a: { url: provider.url, presentation } })
  await relay.harvest()
  const downloads = () => provider.site.log.filter(({ url }) => url.pathname !== '/oai').length
  return { relay, downloads }
}

t.test("a record's page shows the provider's rendering in a sandboxed frame, with its icon", async (t) => {
  const content = Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${heading('//dc:title')}`, 'latin1')
  const { relay, downloads } = await branded(t, { content })
  const page = await relay.text(PAGE)
  t.match(page, /<img src="\/browse\/a\/icon" alt="Our &quot;mark&quot;">.*<iframe sandbox /s)
  t.notMatch(page, 'javascript:')
  t.equal(downloads(), 0, 'the page itself asks the provider for nothing')
  const frame = await relay.get(FRAME)
  t.match(await frame.text(), /<h1>(é|&eacute;) Item 0<\/h1>/)
  t.match(frame.headers.get('content-security-policy'), /^sandbox; default-src 'none'/)
  await relay.text(FRAME)
  t.equal(await relay.text('/browse/a/icon'), 'png')
  t.equal(downloads(), 2, 'each is fetched once')
})

t.test("a provider's stylesheet reads no file, and its icon must be an image", async (t) => {
  const secret = pathToFileURL(file('secret.xml', '<s>secret</s>')).href
  const { relay } = await branded(t, { content: heading(`document('${secret}')`), iconType: 'text/html' })
  t.match(await relay.text(FRAME), /<h1>(é|&eacute;) <\/h1>/)
  t.equal(await relay.status('/browse/a/icon'), 502)
})

t.test('a private host other than the source is refused', async (t) => {
  const other = await site(t, () => xml(heading('.')))
  const { relay } = await branded(t, { host: other.url.replace('127.0.0.1', 'localhost') })
  t.same([await relay.status(FRAME), await relay.status('/browse/a/icon'), other.log.length], [502, 502, 0])
  t.equal(await relay.status(PAGE), 200)
})

t.test("a path names the operator's own stylesheet; without the setting nothing is shown", async (t) => {
  const own = await branded(t, { presentation: file('own.xsl', heading("concat('Ours: ', //dc:title)")) })
  t.match(await own.relay.text(FRAME), 'Ours: Item 0')
  const { relay, downloads } = await branded(t, { presentation: false })
  t.notMatch(await relay.text(PAGE), /<iframe/)
  t.same([await relay.status(FRAME), await relay.status('/browse/a/icon'), downloads()], [404, 404, 0])
})
