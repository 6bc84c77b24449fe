import { rmSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import t from 'tap'
import { createRelay } from '../../lib/index.ts'
import { NS, OAI_DC } from '../../lib/oai/namespaces.ts'
import { someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { markTime, startRelay } from '../support/relay.ts'
import { eventually, scratchFolder } from '../support/scratch.ts'
import { BRIEF, COPY, file, id, retitle, sheet, startWithMods, toBrief, write } from './support.ts'

const cleaning = (content, name = 'clean.xsl') => ({ xslt: file(name, content), from: 'oai_dc' })
const brief = { metadataPrefix: 'brief' }
const values = async (titles) => Object.values(await titles)

t.test(
  "a source's stylesheets run in order, then those at the top, and only /oai and /federation show it",
  async (t) => {
    const [one, two] = [await FakeProvider.start(t, someItems(2)), await FakeProvider.start(t, someItems(1, 'two.org'))]
    const params = ['identifier', 'sets', 'source', 'own'].map((name) => `<xsl:param name="${name}"/>`).join('')
    const crosswalks = [
      {
        ...cleaning(retitle("concat($identifier, ' ', $sets, ' ', $source, ' ', $own)", params)),
        params: { own: 'A' },
      },
      cleaning(retitle("concat(., 'B')")),
    ]
    const top = [
      { ...cleaning(retitle("concat(., 'C')")), from: NS.oai_dc },
      { ...cleaning(toBrief()), to: BRIEF },
    ]
    const relay = await startRelay(t, { a: { url: one.url, crosswalks }, b: two }, { crosswalks: top })
    await relay.harvest()
    const expected = {
      [id(0)]: `${id(0)} books:rare a ABC`,
      [id(1)]: `${id(1)} maps a ABC`,
      'oai:two.org:0': 'Item 0C',
    }
    for (const path of ['/oai', '/federation']) {
      t.same(await relay.titles(path), expected, path)
      t.same(await relay.titles(path, brief), expected, `${path} in the new format`)
      t.match(await relay.record(path, id(1)), { title: expected[id(1)], altered: true })
      t.same((await relay.ask(path, { verb: 'ListMetadataFormats', identifier: id(1) })).prefixes, ['oai_dc', 'brief'])
    }
    for (const path of ['/oai/a', '/proxy/a']) t.same(await relay.titles(path), one.titles, path)
  },
)

t.test('stylesheets combine with the formats that a source sends, and with built-in crosswalks', async (t) => {
  const { url } = await startWithMods(t, someItems(1))
  const toDc = sheet(
    `<xsl:template match="/"><o:dc xmlns:o="${NS.oai_dc}"><dc:title>From <xsl:value-of select="."/></dc:title></o:dc></xsl:template>`,
  )
  const fromMods = { xslt: file('dc.xsl', toDc), from: 'mods', to: OAI_DC }
  const cleanMods = {
    xslt: file('m.xsl', sheet(`${COPY}<xsl:template match="text()" priority="1">Clean</xsl:template>`)),
    from: 'mods',
  }
  const second = { ...cleaning(retitle("'Short'")), to: { ...OAI_DC, prefix: 'a_short' } }
  const cases = [
    ['its own replaces what it sends', { crosswalks: [fromMods] }, [], 'From MODS Item 0'],
    ['one at the top does not', {}, [fromMods], 'Item 0'],
    ['a built-in crosswalk reads the cleaned format', { formats: ['MODS'], crosswalks: [cleanMods] }, [], 'Clean'],
    [
      'a built-in crosswalk is cleaned',
      { formats: ['MODS'], crosswalks: [cleaning(retitle("concat(., '!')"))] },
      [],
      'MODS Item 0!',
    ],
    ['a second prefix leaves the first alone', { crosswalks: [second] }, [], 'Item 0'],
  ]
  const relay = await startRelay(t)
  for (const [name, settings, crosswalks, title] of cases) {
    await relay.restart({ dataDir: scratchFolder(), crosswalks, sources: [{ id: 'a', url, ...settings }] })
    await relay.harvest()
    t.same(await values(relay.titles('/oai')), [title], name)
  }
  t.same(await values(relay.titles('/oai', { metadataPrefix: 'a_short' })), ['Short'])
})

t.test('a failure is named and makes the run partial; an empty result withholds on purpose', async (t) => {
  const provider = await FakeProvider.start(t, someItems(7))
  const on = (n, body) => `<xsl:template match="/*[dc:title = 'Item ${n}']" priority="2">${body}</xsl:template>`
  const deliberate = `${COPY}${on(1, '')}${on(2, '<xsl:comment>no</xsl:comment>')}`
  const faulty = `${on(3, '<xsl:message terminate="yes">unlucky</xsl:message>')}${on(4, '<other/>')}${on(5, 'text')}${on(6, '<a/><b/>')}`
  const entry = cleaning(sheet(deliberate + faulty))
  const relay = await startRelay(t, {
    a: { url: provider.url, crosswalks: [entry, { ...cleaning(toBrief()), to: BRIEF }] },
  })
  t.match(await relay.harvest(), { status: 'partial', missing: 4 })
  t.match((await relay.json('/api/sources/a/failures')).items, [
    { identifier: id(3), message: 'clean.xsl: unlucky' },
    { identifier: id(4), message: /needs "to"/ },
    { identifier: id(5), message: /only text. A template must match the root/ },
    { identifier: id(6), message: /not one well-formed element/ },
  ])
  for (const path of ['/oai', '/federation']) {
    t.same(await values(relay.titles(path, brief)), ['Item 0'], path)
    t.match(await relay.list(path, { verb: 'ListIdentifiers' }), { length: 1 })
  }
  t.match(await relay.harvest(), { status: 'partial' }, 'and the next run too')
  writeFileSync(entry.xslt, sheet(deliberate))
  t.match(await relay.harvest(), { status: 'complete', missing: 0 })
  t.same(await values(relay.titles('/oai')), ['Item 0', 'Item 3', 'Item 4', 'Item 5', 'Item 6'])
})

t.test('a record that timed out is tried again by the next run', async (t) => {
  const provider = await FakeProvider.start(t, someItems(2))
  const loops = `${'<xsl:for-each select="document(\'\')//*">'.repeat(12)}<xsl:if test="@x">x</xsl:if>${'</xsl:for-each>'.repeat(12)}`
  // A name that is built from pieces, outside the stylesheet's folder, is one change that the relay cannot see.
  const flag = file('flag.xml', '<hang/>')
  const pieces = [...flag].map((letter) => `'${letter}'`).join(', ')
  const hangs = `<xsl:template match="dc:title[. = 'Item 1']"><xsl:if test="document(concat(${pieces}))/hang">${loops}</xsl:if></xsl:template>`
  const source = { url: provider.url, crosswalks: [cleaning(sheet(COPY + hangs))] }
  const relay = await startRelay(t, { a: source }, { xslt: { timeout: '2s' } })
  t.match(await relay.harvest(), { status: 'partial', named: [{ identifier: id(1), reason: /within 2 s/ }] })
  writeFileSync(flag, '<go/>')
  t.match(await relay.harvest(), { status: 'complete' })
  t.equal((await relay.list('/oai')).length, 2)
})

t.test('a running relay notices a changed table, and restamps only what differs', async (t) => {
  const provider = await FakeProvider.start(t, someItems(9))
  const entry = cleaning(retitle("concat(., document('notes.xml')//note[@for = current()])"))
  write(dirname(entry.xslt), { 'notes.xml': '<notes/>' })
  const source = { id: 'a', url: provider.url, crosswalks: [entry] }
  const relay = await startRelay(t, { a: source })
  await relay.harvest()
  await provider.site.stop()
  const from = await markTime()
  write(dirname(entry.xslt), { 'notes.xml': '<notes><note for="Item 7">!</note></notes>' })
  await eventually(async () => (await relay.list('/oai', { from })).length > 0)
  t.same(await relay.changes('/oai', from), { [id(7)]: 'Item 7!' })
  t.same(await relay.changes('/oai/a', from), {})
  await relay.restart({ sources: [{ ...source, crosswalks: [] }] })
  t.same(await relay.titles('/oai'), provider.titles, 'without the stylesheet, the records are as they were sent')
  t.notOk((await relay.list('/oai')).some(({ deleted, altered }) => deleted || altered))
})

t.test('mistakes in the configuration are named', async (t) => {
  const { url } = await FakeProvider.start(t, someItems(1))
  const cases = [
    [cleaning(retitle('((('), 'broken.xsl'), /broken.xsl, line 2/],
    [{ xslt: '/absent.xsl', from: 'oai_dc' }, /absent.xsl: there is no such file/],
    [{ ...cleaning(sheet(COPY)), from: 'oai-dc' }, /"from" is "oai-dc", but the source a has only oai_dc/],
    ['clean.xsl', /is a stylesheet; write it as/],
    [{ xslt: 'a.xsl' }, /crosswalks\[0\].from is missing/],
  ]
  for (const [entry, message] of cases) {
    const harvest = async () => {
      const relay = await createRelay({ dataDir: scratchFolder(), sources: [{ id: 'a', url, crosswalks: [entry] }] })
      await relay.harvest().finally(() => relay.close())
    }
    await t.rejects(harvest(), { name: 'ConfigError', message })
  }
})

t.test('try shows before and after with the verdicts, and stores nothing', async (t) => {
  const provider = await FakeProvider.start(t, someItems(3))
  provider.items[1].title = '&lt;script&gt;'
  const source = {
    url: provider.url,
    crosswalks: [cleaning(retitle("concat(., '!')"))],
    validate: [{ require: ['title'] }, { require: ['rights'], onFail: 'withhold' }],
  }
  const relay = await startRelay(t, { a: source })
  const expected = {
    identifier: id(0),
    isWithheld: true,
    outcome: /require rights/,
    results: [{ before: /Item 0</, after: /Item 0!</, verdicts: [{ faults: { length: 0 } }, { faults: [/rights/] }] }],
  }
  t.match(await relay.json('/api/sources/a/try'), { ...expected, isFromMirror: false })
  t.same([await relay.list('/oai/a'), (await relay.json('/api/sources/a/failures')).items], [[], []])
  t.equal(await relay.status('/api/sources/a/try?xslt=/a.xsl'), 400, 'a visitor cannot name a file')
  t.match(await relay.text('/sources/a/try?identifier=x:none'), /has no record x:none/)
  await relay.harvest()
  await provider.site.stop()
  t.match(await relay.json('/api/sources/a/try'), { ...expected, isFromMirror: true })
  t.match(await relay.text(`/sources/a/try?identifier=${id(1)}`), /<mark> +&lt;dc:title&gt;&amp;lt;script&amp;gt;!/)
})

t.test('a fault that libxslt finds only while it runs is a configuration error, and deletes nothing', async (t) => {
  const provider = await FakeProvider.start(t, someItems(3))
  const entry = cleaning(sheet(COPY))
  const relay = await startRelay(t, { a: { url: provider.url, crosswalks: [entry] } })
  await relay.harvest()
  const faults = [
    [retitle('$titel'), /clean.xsl, line 2: Variable 'titel'/],
    [retitle('upper-case(.)'), /upper-case; for XPath 2.0, declare version="2.0"/],
    [sheet('<xsl:template match="/"><xsl:call-template name="absent"/></xsl:template>'), /template 'absent'/],
    [retitle("document('table.xml')"), /table.xml, line 1: it is not well-formed/],
  ]
  for (const [text, message] of faults) {
    write(dirname(entry.xslt), { 'clean.xsl': text, 'table.xml': '<a>' })
    await t.rejects(relay.harvest(), { name: 'ConfigError', message })
    t.same(await relay.titles('/oai'), provider.titles)
  }
})

t.test('try names a rule that checks nothing', async (t) => {
  const { url } = await FakeProvider.start(t, someItems(1))
  const relay = await startRelay(t, { a: { url, validate: [{ format: 'oai-dc', require: ['rights'] }] } })
  t.match((await relay.json('/api/sources/a/try')).outcome, /"require rights" is skipped.*no format "oai-dc"/)
})

t.test("one source's faulty stylesheet stops neither the server nor the other sources", async (t) => {
  const [one, two] = [await FakeProvider.start(t, someItems(2)), await FakeProvider.start(t, someItems(1, 'two.org'))]
  const entry = cleaning(retitle("'Cleaned'"))
  const sources = { a: { url: one.url, crosswalks: [entry] }, b: two }
  const relay = await startRelay(t, sources)
  await relay.relay.harvest()
  for (const [spoil, message] of [
    [() => writeFileSync(entry.xslt, retitle('(((')), /clean.xsl, line 2/],
    [() => rmSync(entry.xslt), /clean.xsl: there is no such file/],
  ]) {
    spoil()
    await relay.restart()
    two.items[0] = { ...two.items[0], title: message.source, date: await markTime() }
    await t.rejects(relay.relay.harvest(), { name: 'ConfigError', message })
    t.same(await values(relay.titles('/oai')), ['Cleaned', 'Cleaned', message.source])
    t.match(await relay.text('/sources/a'), message)
    t.match(await relay.harvest({ sources: ['b'] }), { status: 'complete' })
    for (const path of ['/oai/a', '/proxy/a']) t.same(await relay.titles(path), one.titles, path)
  }
  const alone = { sources: [{ id: 'a', ...sources.a }] }
  await t.rejects(relay.restart(alone), { name: 'ConfigError' }, 'with no other source, the server does not start')
})
