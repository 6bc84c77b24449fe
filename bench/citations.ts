// npx tsx bench/citations.ts [--works 100000,1000000] [--references 20000] [--engine level|postgres]
// What a reference costs as the catalogue grows: finding, filing, linking, counting and publishing it.
import { parseArgs } from 'node:util'
import { totalsOf } from '../lib/citations/totals.ts'
import { indexedStore } from '../test/citations/support.ts'
import { startCluster } from '../test/support/postgres.ts'
import { seeded } from '../test/support/scratch.ts'
import { wordOf } from './search-records.ts'
import { withCleanUp } from './support/measure.ts'

const { values } = parseArgs({
  options: {
    works: { type: 'string', default: '100000,1000000' },
    references: { type: 'string', default: '20000' },
    engine: { type: 'string', default: 'level' },
  },
})
const sizes = values.works.split(',').map(Number)
const referenceCount = Number(values.references)
const REFERENCES_PER_WORK = 20
const BATCH = 1000
if (!sizes.every((size, index) => size > (sizes[index - 1] ?? 0)) || !(referenceCount >= REFERENCES_PER_WORK))
  throw new Error(`Give --works as rising numbers with commas, and --references of ${REFERENCES_PER_WORK} or more`)

const capitalized = (word: string) => word[0].toUpperCase() + word.slice(1)

/** Words and surnames follow Zipf's law, so that common ones crowd the index as they do in a real catalogue. */
function workOf(n: number) {
  const random = seeded(n)
  const zipf = (size: number) => Math.floor(size ** (random(1_000_000) / 1_000_000))
  const name = () => `${capitalized(wordOf(80 + zipf(200_000)))}, ${String.fromCharCode(65 + random(26))}.`
  return {
    id: `oai:bench.example.org:${n}`,
    title: capitalized(Array.from({ length: 5 + random(9) }, () => wordOf(80 + zipf(50_000))).join(' ')),
    creators: Array.from({ length: 1 + random(4) }, name),
    year: 2026 - zipf(100),
  }
}

/** Every other reference cites a work that is not held. */
function citingWork(n: number, size: number) {
  const random = seeded(n)
  const references = Array.from({ length: REFERENCES_PER_WORK }, (_, index) => {
    const { creators, year, title } = workOf(random(size) + (index % 2) * 1e8)
    return `${creators.join(', ')} (${year}). ${title}. Invented Tides, ${1 + random(90)}, 11-19.`
  })
  return { ...workOf(n), references }
}

await withCleanUp(async (t) => {
  const { store, runner, put } = await indexedStore(
    t,
    values.engine === 'postgres' ? (await startCluster()).newDatabase() : undefined,
  )

  /** Adds works, and returns the microseconds that indexing each of them took. */
  async function add(count: number, make: (index: number) => object) {
    for (let start = 0; start < count; start += BATCH)
      await put(Array.from({ length: Math.min(BATCH, count - start) }, (_, index) => make(start + index)))
    const [began, cpuBefore] = [performance.now(), process.cpuUsage()]
    await runner.update()
    const { user, system } = process.cpuUsage(cpuBefore)
    return { time: ((performance.now() - began) * 1000) / count, cpu: (user + system) / count }
  }
  const cost = ({ time, cpu }, parts = 1) => `${Math.round(time / parts)} µs (${Math.round(cpu / parts)} µs of CPU)`

  // The first references would pay for compiling the code.
  await add(50, (index) => citingWork(2e8 + index, sizes[0]))
  let first: { time: number; cpu: number } | undefined
  for (const [step, size] of sizes.entries()) {
    const held = sizes[step - 1] ?? 0
    const perWork = await add(size - held, (index) => workOf(held + index))
    const before = await store.read(totalsOf)
    const took = await add(Math.floor(referenceCount / REFERENCES_PER_WORK), (index) =>
      citingWork(3e8 + step * 1e7 + index, size),
    )
    const { references, linked } = await store.read(totalsOf)
    first ??= took
    console.log(
      `${size.toLocaleString('en')} works: a work ${cost(perWork)}, a reference ${cost(took, REFERENCES_PER_WORK)}`,
    )
    console.log(`  linked ${linked - before.linked} of ${references - before.references}, of which half are held`)
    if (step > 0)
      console.log(
        `  a reference costs ${(took.time / first.time).toFixed(2)} times as much (CPU: ${(took.cpu / first.cpu).toFixed(2)})`,
      )
  }
})
