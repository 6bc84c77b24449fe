// Measures the built relay from outside, on generated records. docs/performance.md explains the sections.
import { parseArgs } from 'node:util'
import { directory, gateway, tape } from './sections/files.ts'
import { largeReply } from './sections/large-reply.ts'
import { load, manySources, scale } from './sections/scale.ts'
import { startUp } from './sections/start-up.ts'
import { marc, postgres, repair, slow, throughput, writerLock } from './sections/throughput.ts'
import { xslt } from './sections/xslt.ts'
import { startProvider, withCleanUp } from './support/measure.ts'

const SECTIONS = {
  throughput,
  slow,
  marc,
  xslt,
  startUp,
  largeReply,
  repair,
  scale,
  manySources,
  load,
  gateway,
  tape,
  directory,
  postgres,
  writerLock,
}

const text = (fallback) => ({ type: 'string', default: fallback })
const { values } = parseArgs({
  options: { records: text('100000'), sources: text('1000'), peer: text(''), only: text(Object.keys(SECTIONS).join()) },
})
const rounded = (_, value) => (typeof value === 'number' ? Number(value.toPrecision(3)) : value)

for (const name of values.only.split(',')) {
  if (!SECTIONS[name]) throw new Error(`There is no section "${name}", only ${Object.keys(SECTIONS).join(', ')}`)
  const settings = { records: Number(values.records), sources: Number(values.sources), peer: values.peer }
  const figures = await withCleanUp(async (t) => SECTIONS[name]({ ...settings, t, provider: await startProvider(t) }))
  console.log(name, JSON.stringify(figures, rounded))
}
