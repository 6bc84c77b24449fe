import t from 'tap'
import { openRule } from '../../lib/validation/rules.ts'
import { openEngines, testEngine, text, value } from '../hub/engine-contract.ts'
import { dc, schematron, sheet, write } from '../hub/support.ts'

await testEngine(t, '2.0')

t.test('XSLT 3.0 reads collections, and one process serves many batches', async (t) => {
  const { run } = openEngines(t)
  const sum = "sum(collection('tables?select=*.xml') ! number(.)) + sum(collection('catalog.xml')) + $n + number(.)"
  const file = write(t.testdir(), {
    'a.xsl': sheet(
      `<xsl:param name="n" as="Q{http://www.w3.org/2001/XMLSchema}integer"/>${text(`${value(sum)} ${value("',' || environment-variable('OAI_RELAY_BATCHES')")}`)}`,
      '3.0',
    ),
    'tables/a.xml': '<n>1</n>',
    'tables/b.xml': '<n>2</n>',
    'catalog.xml': '<collection><doc href="tables/b.xml"/></collection>',
  })
  const replies = [
    ...(await run(file, ['<a>0</a>', '<a>1</a>'], { n: 10 })),
    ...(await run(file, ['<a>2</a>'], { n: 10 })),
  ]
  t.same(
    replies.map((reply) => reply.split(',')[0]),
    ['15', '16', '17'],
  )
  t.equal(new Set(replies.map((reply) => reply.split(',')[1])).size, 1, 'each process has a URL of its own')
})

t.test('a 1.0 stylesheet may call collection(), and a 2.0 one node-set()', async (t) => {
  const { run } = openEngines(t)
  const folder = t.testdir({ tables: { 'a.xml': '<n>7</n>' } })
  t.same(await run(write(folder, { 'a.xsl': sheet(text(value("collection('tables')/n"))) })), ['7'])
  const nodeSet = text('<xsl:value-of xmlns:e="http://exslt.org/common" select="count(e:node-set(.))"/>')
  t.same(await run(write(folder, { 'b.xsl': sheet(nodeSet, '2.0') })), ['1'])
})

t.test('Schematron with XPath 2.0 runs on Saxon, whether or not it declares that', async (t) => {
  const { engines } = openEngines(t)
  const folder = t.testdir()
  const body = `<pattern><rule context="dc:date"><assert test="matches(., '^\\d{4}$')">Not a year: <value-of select="."/></assert></rule></pattern>`
  for (const binding of ['queryBinding="xslt2"', '']) {
    const rule = await openRule({ schematron: write(folder, { 'a.sch': schematron(body, binding) }) }, engines)
    const results = await rule.check(['1999', 'soon'].map((date) => Buffer.from(dc(`<dc:date>${date}</dc:date>`))))
    t.match(results, [{ length: 0 }, [{ message: 'Not a year: soon' }]])
  }
})

t.test('a result that goes only to another file is a failure, and so is a stop without a message', async (t) => {
  const { run } = openEngines(t)
  const folder = t.testdir()
  const errorOf = async (name, body) => (await run(write(folder, { [name]: sheet(text(body), '2.0') })))[0].error
  t.match(await errorOf('a.xsl', '<xsl:result-document href="a.xml"><a/></xsl:result-document>'), /only to other files/)
  t.match(await errorOf('b.xsl', '<xsl:message terminate="yes"/>'), /without a message/)
  const both = text('main<xsl:result-document href="log.xml"><a/></xsl:result-document>')
  t.same(await run(write(folder, { 'c.xsl': sheet(both, '2.0') })), ['main'])
})
