import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { openEngines, testEngine, text, value } from './engine-contract.ts'
import { sheet, write } from './support.ts'

await testEngine(t, '1.0')
const { engines, run } = openEngines(t)
const withExslt = (body) =>
  sheet(body).replace(
    '>',
    ' xmlns:exsl="http://exslt.org/common" xmlns:str="http://exslt.org/strings" xmlns:date="http://exslt.org/dates-and-times" extension-element-prefixes="exsl">',
  )

t.test('EXSLT, entities and deep recursion work', async (t) => {
  const down = `<xsl:template name="down"><xsl:param name="n"/><xsl:if test="$n">
    <xsl:call-template name="down"><xsl:with-param name="n" select="$n - 1"/></xsl:call-template></xsl:if></xsl:template>`
  const body = `<xsl:call-template name="down"><xsl:with-param name="n" select="1200"/></xsl:call-template>
    ${value("count(str:tokenize('a b c'))")}&dash;${value('date:year()')}`
  const file = write(t.testdir(), { 'a.xsl': `<!DOCTYPE x [<!ENTITY dash "–">]>${withExslt(down + text(body))}` })
  t.same(await run(file), [`3–${new Date().getUTCFullYear()}`])
})

t.test('a stylesheet is refused past 10 MB with what it includes, and its tables do not count', async (t) => {
  const padding = ' '.repeat(5_000_000)
  const folder = t.testdir()
  const file = write(folder, { 'a.xsl': sheet(`<xsl:include href="b.xsl"/>${padding}`), 'b.xsl': sheet(padding) })
  await t.rejects(engines.open(file), { name: 'ConfigError', message: /b\.xsl: a stylesheet may have 10 MB/ })
  write(folder, { 'b.xsl': sheet(text(value("document('t.xml')/t/a"))), 't.xml': `<t>${padding}<a>A</a></t>` })
  t.same(await run(file), ['A'])
})

t.test('a URL is read from the file of that name beside the stylesheet, and is never fetched', async (t) => {
  const folder = t.testdir()
  const file = write(folder, { 'a.xsl': sheet(text(value("document('http://127.0.0.1:1/x/table.xml')"))) })
  t.match(await run(file), [{ error: /is not fetched.*save it as table.xml/ }])
  write(folder, { 'table.xml': '<t>local</t>' })
  t.same(await run(file), ['local'])
})

t.test('the version follows tables whose names are computed, and collections', async (t) => {
  const cases = {
    "document(concat('../tables/', ., '.xml'))": 'tables/a.xml',
    'document(@file)': 'sheets/deep/a.xml',
    "collection('../tables?select=*.xml')": 'tables/new.xml',
    "collection('../catalog.xml')": 'tables/a.xml',
    "unparsed-text('later.txt', 'utf-8')": 'sheets/later.txt',
  }
  const root = t.testdir()
  for (const [index, [call, changed]] of Object.entries(cases).entries()) {
    const folder = join(root, String(index))
    const file = write(folder, {
      'sheets/a.xsl': sheet(text(value(call))),
      'tables/a.xml': '<a/>',
      'catalog.xml': '<collection><doc href="tables/a.xml"/></collection>',
    })
    const before = await engines.open(file)
    write(folder, { [changed]: '<b/>' })
    t.not((await engines.open(file)).version, before.version, call)
  }
})

t.test('without Saxon or Java, the error says how to install them', async (t) => {
  const file = write(t.testdir(), { 'a.xsl': sheet('<xsl:include href="b.xsl"/>'), 'b.xsl': sheet('', '2.0') })
  for (const settings of [{ saxon: `${file}.jar` }, { saxon: file, java: `${file}.exe` }]) {
    const stylesheet = await openEngines(t, settings).engines.open(file)
    await t.rejects(stylesheet.compile(), { name: 'ConfigError', message: /a\.xsl.*apt install libsaxonhe-java/ })
  }
})

t.test('a foreign stylesheet has no files, and limits on time and memory', async (t) => {
  const folder = t.testdir({ 'secret.xml': '<s>secret</s>' })
  const [secret, written] = ['secret.xml', 'written.xml'].map((name) => pathToFileURL(join(folder, name)).href)
  const foreign = (text, xml = '<a>fine</a>') =>
    engines.runForeign({ url: 'http://127.0.0.1:1/a.xsl', text }, { xml, params: {} })
  const attempts = [
    sheet(text(value(`document('${secret}')`))),
    `<!DOCTYPE x [<!ENTITY e SYSTEM "${secret}">]>${sheet(text('&e;'))}`,
    withExslt(text(`<exsl:document href="${written}">x</exsl:document>`)),
  ]
  for (const attempt of attempts) t.notOk((await foreign(attempt)).output?.text)
  t.notOk(existsSync(new URL(written)))
  const doubling = `<xsl:template match="/" name="d"><xsl:param name="s" select="'x'"/>
    <xsl:call-template name="d"><xsl:with-param name="s" select="concat($s, $s)"/></xsl:call-template></xsl:template>`
  t.match(await foreign(sheet(doubling)), { error: /96 MB of memory/ })
  const slow = text(value('count(//*[count(//*[count(//*[count(//*[//*])])])])'))
  t.match(await foreign(sheet(slow), `<a>${'<b/>'.repeat(300)}</a>`), { error: /within 2 s/ })
  t.match(await foreign(sheet(text(value('.')))), { output: { text: 'fine' } })
})
