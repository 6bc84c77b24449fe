import t from 'tap'
import { parseConfig, parseSource } from '../../lib/config/config.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { oaiDcFaults } from '../../lib/validation/oai-dc.ts'
import { openRule, validateDublinCore } from '../../lib/validation/rules.ts'
import { SchemaCheck } from '../../lib/validation/schema-check.ts'
import { parseDocument } from '../../lib/xml/document.ts'
import { scratchFolder } from '../support/scratch.ts'
import { openEngines } from './engine-contract.ts'
import { dc, schematron, write } from './support.ts'

const { engines } = openEngines(t)
const open = (rule) => openRule({ format: 'oai_dc', onFail: 'report', ...rule }, engines)
async function faults(rule, ...xmls) {
  const results = await (await open(rule)).check(xmls.map((xml) => Buffer.from(xml)))
  return results.map((violations) => violations.map(({ message }) => message))
}
const xsd = (namespace, body) =>
  `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:b="urn:b" targetNamespace="${namespace}">\n${body}</xs:schema>`
const imported = (namespace, url) => `<xs:import namespace="${namespace}" schemaLocation="${url}"/>`
const YEAR = xsd('urn:b', '<xs:simpleType name="year"><xs:restriction base="xs:gYear"/></xs:simpleType>')
const MAIN = xsd(
  'urn:a',
  `${imported('urn:b', 'http://127.0.0.1:1/v1/b.xsd')}${imported('http://www.w3.org/XML/1998/namespace', 'http://127.0.0.1:1/xml.xsd')}
   <xs:element name="a"><xs:complexType><xs:attribute name="year" type="b:year"/><xs:attribute ref="xml:lang"/></xs:complexType></xs:element>`,
)

t.test('a required field needs a value, in any format', async (t) => {
  const mods = `<mods xmlns="${NS.mods}"><titleInfo><title>T</title></titleInfo></mods>`
  const missing = 'the required field dc:rights is missing'
  const records = [
    dc('<dc:title>T</dc:title><dc:rights>R</dc:rights>'),
    dc('<dc:title>T</dc:title><dc:rights> </dc:rights>'),
    mods,
  ]
  t.same(await faults({ require: ['title', 'rights'] }, ...records), [[], [missing], [missing]])
  const validate = [{ require: ['date'] }, { format: 'mods', require: ['type'] }]
  const source = parseSource({ id: 'a', url: 'http://127.0.0.1:1/', validate }, parseConfig({}, '/'))
  const violations = await validateDublinCore(source.validate, Buffer.from(dc('')), engines)
  t.same(
    violations.map(({ field, onFail }) => [field, onFail]),
    [['date', 'report']],
  )
})

t.test('the rule for oai_dc names each kind of fault', async (t) => {
  const messages = (xml) => Array.from(oaiDcFaults(parseDocument(Buffer.from(xml))), ({ message }) => message)
  t.same(messages(dc('\n<dc:title xml:lang="en-GB">T</dc:title><dc:title xml:lang=""/><!-- c -->')), [])
  const cases = {
    '<dc:audience/>': /not one of the 15/,
    '<title/>': /not in the namespace/,
    '<dc:title><i/></dc:title>': /only text/,
    '<dc:title lang="en"/>': /attribute lang/,
    '<dc:title xml:lang="en_US"/>': /not a language code/,
    stray: /text outside/,
  }
  for (const [fields, expected] of Object.entries(cases)) t.match(messages(dc(fields)), [expected], fields)
  t.match(messages('<dc/>'), [/root must be/])
})

t.test('an XML Schema resolves its imports offline', async (t) => {
  const folder = t.testdir()
  const rule = { xsd: write(folder, { 'a.xsd': MAIN }) }
  await t.rejects(open(rule), { name: 'ConfigError', message: /save it as b.xsd/ })
  write(folder, { 'b.xsd': YEAR })
  const records = ['<a xmlns="urn:a" year="1999" xml:lang="en"/>', '<a xmlns="urn:a" year="soon"/>']
  t.match(await faults(rule, ...records), [{ length: 0 }, [/^Element 'a', attribute 'year': 'soon'/]])
  const { version } = await open(rule)
  write(folder, {
    'catalog.xml': '<catalog><rewriteURI uriStartString="http://127.0.0.1:1/v1/" rewritePrefix="copies/"/></catalog>',
    'copies/b.xsd': YEAR.replace('gYear', 'string'),
  })
  t.not((await open(rule)).version, version)
  t.same(await faults(rule, ...records), [[], []], 'the catalog wins')
  const broken = await open({ xsd: write(folder, { 'c.xsd': xsd('urn:c', '<xs:element name="c" type="xs:none"/>') }) })
  await t.rejects(broken.compile(), { name: 'ConfigError', message: /c.xsd, line 2/ })
})

t.test('Schematron', async (t) => {
  const folder = t.testdir({ 'types.xml': '<types><t>Text</t></types>' })
  const rule = {
    schematron: write(folder, {
      'a.sch': schematron(`<let name="types" value="document('types.xml')//t"/><include href="part.sch"/>
        <pattern abstract="true" id="has"><rule context="/*"><assert test="$field">No <value-of select="'field'"/> &amp; so</assert></rule></pattern>
        <pattern is-a="has"><param name="field" value="dc:date"/></pattern>
        <pattern><rule abstract="true" id="filled"><assert test="normalize-space()"><name/> is <emph>empty</emph></assert></rule>
          <rule context="dc:type"><assert test=". = $types">Unknown type <value-of select="."/></assert></rule>
          <rule context="dc:*"><extends rule="filled"/></rule>
          <rule context="@xml:lang"><report test=". = 'xx'"/></rule></pattern>`),
      'part.sch': `<pattern xmlns="http://purl.oclc.org/dsdl/schematron"><rule context="/"><assert test="normalize-space(*/dc:title)">No title</assert></rule></pattern>`,
    }),
  }
  const good = dc('<dc:title>1</dc:title><dc:title>2</dc:title><dc:type>Text</dc:type><dc:date>1</dc:date>')
  t.same(await faults(rule, good, dc('<dc:type/><dc:rights xml:lang="xx"/>')), [
    [],
    ['No title', 'No field & so', 'Unknown type', 'dc:rights is empty', "report . = 'xx'"],
  ])
  const phases = `<phase id="p"><active pattern="b"/></phase>${['a', 'b'].map((id) => `<pattern id="${id}"><rule context="/"><report test="*">${id}</report></rule></pattern>`).join('')}`
  t.same(await faults({ schematron: write(folder, { 'p.sch': schematron(phases, 'defaultPhase="p"') }) }, good), [
    ['b'],
  ])
  const broken = write(folder, {
    'b.sch': schematron('<pattern><rule context="*">\n\n\n\n\n\n<assert test="(("/></rule></pattern>'),
  })
  await t.rejects((await open({ schematron: broken })).compile(), { message: /b.sch, line 8:/ })
  await t.rejects(open({ schematron: write(folder, { 'c.sch': '<schema/>' }) }), /not a Schematron schema/)
})

t.test('check counts the faults of each schema', async (t) => {
  const check = new SchemaCheck()
  await check.load([write(t.testdir(), { 'a.xsd': MAIN, 'b.xsd': YEAR })])
  const xmls = [dc(''), dc('<dc:x/><dc:x/>'), dc('<dc:x/>'), '<a xmlns="urn:a"/>', '<z xmlns="urn:z"/>']
  check.add(xmls.map((xml, index) => ({ identifier: `r${index}`, metadata: Buffer.from(xml) })))
  t.same(await check.finish(), [
    {
      rule: 'Records in oai_dc are valid Dublin Core',
      faults: ['2 of 3 records are not', '<dc:x> is not one of the 15 Dublin Core elements (in 2, such as r1)'],
    },
    { rule: 'Records are valid against a.xsd', faults: [] },
  ])
})

t.test('each pattern of a Schematron schema has its own variables', async (t) => {
  const pattern = (field) =>
    `<pattern><let name="n" value="count(//dc:${field})"/><rule context="/*"><assert test="$n = 1"><value-of select="$n"/> of ${field}</assert></rule></pattern>`
  const file = write(t.testdir(), { 'a.sch': schematron(pattern('title') + pattern('rights')) })
  t.same(await faults({ schematron: file }, dc('<dc:title>T</dc:title>')), [['0 of rights']])
})

t.test('a schema is refused past 10 MB with what it includes, or past 50,000 rules and assertions', async (t) => {
  const padding = ' '.repeat(5_000_000)
  const files = {
    xsd: { 'a.xsd': xsd('urn:a', imported('urn:b', 'b.xsd') + padding), 'b.xsd': xsd('urn:b', padding) },
    schematron: { 'a.sch': schematron(`<include href="b.sch"/>${padding}`), 'b.sch': schematron(padding) },
  }
  for (const [key, contents] of Object.entries(files))
    await t.rejects(open({ [key]: write(scratchFolder(), contents) }), { name: 'ConfigError', message: /10 MB/ })
  const rule = (_, n) =>
    `<rule abstract="true" id="r${n}">${`<extends rule="r${n + 1}"/>`.repeat(n < 14 ? 5 : 0)}</rule>`
  const rules = `${Array.from({ length: 15 }, rule).join('')}<rule context="*"><extends rule="r0"/></rule>`
  const file = write(scratchFolder(), { 'a.sch': schematron(`<pattern>${rules}</pattern>`) })
  await t.rejects(open({ schematron: file }), { name: 'ConfigError', message: /more than 50000 rules/ })
})

t.test('a file counts once towards 10 MB however often it is included, and its uses are bounded', async (t) => {
  const library = (padding) =>
    schematron(
      `<pattern id="p"><rule id="r" context="/*"><assert test="dc:title">no title</assert></rule>${padding}</pattern>`,
    )
  const uses = `<include href="b.sch#p"/><pattern><rule context="/*"><extends href="b.sch#r"/></rule></pattern>`
  const schemaOf = (count, included) => ({
    schematron: write(scratchFolder(), { 'a.sch': schematron(uses.repeat(count)), 'b.sch': included }),
  })
  t.same(new Set((await faults(schemaOf(100, library(' '.repeat(100_000))), dc(''))).flat()), new Set(['no title']))
  await t.rejects(open(schemaOf(2000, library('<p/>'.repeat(250_000)))), { name: 'ConfigError', message: /100 MB/ })
  await t.rejects(open(schemaOf(1, library(`<include href="a.sch"/>${' '.repeat(1e6)}`))), /without end/)
})
