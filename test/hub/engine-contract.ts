import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Engines } from '../../lib/formats/xslt/engines.ts'
import { sheet, write } from './support.ts'

export const text = (body) => `<xsl:output method="text"/><xsl:template match="/">${body}</xsl:template>`
export const value = (select) => `<xsl:value-of select="${select}"/>`

export function openEngines(t, settings = {}) {
  const engines = new Engines({ timeout: 60_000, ...settings })
  t.teardown(() => engines.close())
  const run = async (file, xmls = ['<a/>'], params = {}) => {
    const replies = await (await engines.open(file)).run(xmls.map((xml) => ({ xml, params })))
    return replies.map((reply) => reply.output?.text ?? reply)
  }
  return { engines, run }
}

/** What holds for libxslt and for Saxon alike. */
export async function testEngine(t, version) {
  const { engines, run } = openEngines(t)
  const of = (body) => sheet(body, version)

  await t.test('includes, imports and tables are read relative to the module that names them', async (t) => {
    const folder = join(t.testdir(), 'é and space')
    const absolute = pathToFileURL(join(folder, 'other.xml')).href
    const file = write(folder, {
      'main.xsl': of(
        `<xsl:import href="lib/base.xsl"/><xsl:include href="lib/name.xsl"/><xsl:strip-space elements="*"/>${text(`<xsl:call-template name="name"/>${value('$base')}${value(`document('${absolute}')`)}`)}`,
      ),
      'lib/base.xsl': of('<xsl:variable name="base" select="1"/>'),
      'lib/name.xsl': of(`<xsl:template name="name">${value("document('names.xml')")}</xsl:template>`),
      'lib/names.xml': '<names> <n>Łódź</n> </names>',
      'other.xml': '<o>!</o>',
    })
    t.same(await run(file), ['Łódź1!'])
    const { version: before } = await engines.open(file)
    write(folder, { 'unrelated.xml': '<a/>' })
    t.equal((await engines.open(file)).version, before, 'another file changes nothing')
    write(folder, { 'lib/names.xml': '<names>Kraków</names>' })
    t.not((await engines.open(file)).version, before, 'a table changes the version')
    t.same(await run(file), ['Kraków1!'])
  })

  await t.test('parameters stay text, and the result is Unicode whatever encoding it declares', async (t) => {
    const params = '<xsl:param name="p"/><xsl:param name="n"/><xsl:param name="b"/>'
    const body = text(`€${value('$p')}${value('$n + 1')}<xsl:if test="$b">yes</xsl:if>${value('.')}`)
    const file = write(t.testdir(), { 'a.xsl': of(`<xsl:output encoding="ISO-8859-1"/>${params}${body}`) })
    const p = `"a' \\ <&> ") or ("`
    t.same(await run(file, ['<a>𝒜</a>'], { p, n: 2, b: false, undeclared: 'x' }), [`€${p}3𝒜`])
  })

  await t.test('a record that stops the stylesheet, or recurses without end, costs only itself', async (t) => {
    const file = write(t.testdir(), {
      'a.xsl': of(`<xsl:output method="text"/>
        <xsl:template match="stop"><xsl:message terminate="yes">no &amp; no, café</xsl:message></xsl:template>
        <xsl:template match="loop"><xsl:apply-templates select="."/>x</xsl:template>`),
    })
    const [one, stopped, looped, two] = await run(file, ['<a>1</a>', '<stop/>', '<loop/>', '<a>2</a>'])
    t.same([one, stopped, two], ['1', { error: 'no & no, café' }, '2'])
    t.match(looped.error, /recursion|nested/)
  })

  await t.test('a record that hangs costs only itself', async (t) => {
    const nested = `${'<xsl:for-each select="//*">'.repeat(7)}<xsl:if test="@x">x</xsl:if>${'</xsl:for-each>'.repeat(7)}`
    const file = write(t.testdir(), { 'a.xsl': of(text(`${nested}ok`)) })
    const replies = await openEngines(t, { timeout: 6000 }).run(file, ['<a/>', `<a>${'<b/>'.repeat(99)}</a>`, '<a/>'])
    t.same(replies, ['ok', { error: 'it did not finish within 6 s', wasInterrupted: true }, 'ok'])
  })

  await t.test('a fault is reported with its file and line', async (t) => {
    const folder = t.testdir()
    const faults = {
      xpath: text(`\n${value('(((')}`),
      unknown: text('\n<xsl:no-such-thing/>'),
      malformed: '\n<a></b>',
    }
    for (const [name, body] of Object.entries(faults)) {
      const file = write(folder, {
        [`${name}.xsl`]: of(`<xsl:include href="${name}-part.xsl"/>`),
        [`${name}-part.xsl`]: of(body),
      })
      const error = await (await engines.open(file)).compile().catch((error) => error)
      t.equal(error?.name, 'ConfigError')
      t.match(error.message, new RegExp(`${name}-part.xsl, line 3|line 3 .*of ${name}-part.xsl`), name)
    }
    const lacking = await engines.open(write(folder, { 'lacking.xsl': of('<xsl:include href="absent.xsl"/>') }))
    await t.rejects(lacking.compile(), { message: /lacking.xsl, line 2.*absent.xsl/ })
  })
}
