// npm run bench:search -- [--records 100000] [--engine sqlite|postgres]. It needs Linux, for /proc.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import Database from 'libsql'
import { project } from '../test/support/command.ts'
import { startCluster } from '../test/support/postgres.ts'
import { scratchFolder } from '../test/support/scratch.ts'
import { fieldsOf, identifierOf, rareWord, startProvider, wordOf } from './search-records.ts'
import { download, median, milliseconds, sizeOf, succeeds, withCleanUp } from './support/measure.ts'

const { values } = parseArgs({
  options: { records: { type: 'string', default: '100000' }, engine: { type: 'string' } },
})
const size = Number(values.records)
const engines = ['sqlite', 'postgres'].filter((name) => name === (values.engine ?? name))
if (!(size >= 1000) || engines.length === 0)
  throw new Error('Give --records of 1000 or more, and --engine sqlite or postgres')

const BATCH = 1000
const TICKS_PER_SECOND = 100

const show = (name: string, value: string) => console.log(`  ${name.padEnd(34)}${value}`)
const rate = (seconds: number) => `${Math.round(size / seconds).toLocaleString('en')} records/s`

function readProc(pid: number | string, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8')
  } catch {
    return ''
  }
}

/** The peak resident memory of a process and of each of its children, in MB. */
const peaksOf = (pid: number) =>
  [pid, ...(readProc(pid, `task/${pid}/children`).match(/\d+/g) ?? [])].map((id) =>
    Math.round(Number(/VmHWM:\s*(\d+)/.exec(readProc(id, 'status'))?.[1] ?? 0) / 1024),
  )

/** The seconds of CPU that the children of this process, and theirs, had used when they ended. */
function cpuOfChildren(): number {
  const [user, system] = readProc('self', 'stat').split(') ')[1].split(' ').slice(13, 15)
  return (Number(user) + Number(system)) / TICKS_PER_SECOND
}

/** The same text in a plain FTS5 table, in batches of the same size. Making the text is not timed. */
async function bareInsert() {
  const database = new Database(join(scratchFolder(), 'bare.db'))
  const columns = Object.keys(fieldsOf(0))
  database.exec(
    `PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; CREATE VIRTUAL TABLE bare USING fts5(${columns})`,
  )
  const insert = database.prepare(`INSERT INTO bare VALUES (${columns.map(() => '?')})`)
  const insertAll = database.transaction((rows) => rows.map((row) => insert.run(row)))
  const took = { seconds: 0, cpu: 0 }
  for (let start = 0; start < size; start += BATCH) {
    const rows = Array.from({ length: Math.min(BATCH, size - start) }, (_, index) =>
      Object.values(fieldsOf(start + index)).map((texts) => texts.join('; ')),
    )
    const before = process.cpuUsage()
    took.seconds += (await milliseconds(() => insertAll(rows))) / 1000
    const { user, system } = process.cpuUsage(before)
    took.cpu += (user + system) / 1e6
  }
  database.close()
  return took
}

async function measureIndexing(relay, bare, engine: string) {
  const cpuBefore = cpuOfChildren()
  const indexing = relay.start('index')
  let peaks: number[] = []
  const watching = setInterval(() => {
    const now = peaksOf(indexing.child.pid)
    if (now.length >= peaks.length && now.every(Boolean)) peaks = now
  }, 200)
  const seconds = (await milliseconds(() => succeeds(indexing.ended).finally(() => clearInterval(watching)))) / 1000
  const cpu = cpuOfChildren() - cpuBefore
  show('oai-relay index', `${rate(seconds)}, ${(bare.seconds / seconds).toFixed(2)} of bare (goal: 0.6 or more)`)
  if (engine === 'sqlite') show('  by CPU time', `${rate(cpu)}, ${(bare.cpu / cpu).toFixed(2)} of bare`)
  show('  peak memory: relay, workers', `${peaks.join(', ')} MB`)
}

async function measureQueries(relay) {
  const server = await relay.serve()
  const spread = (round: number) => (round * 104_729) % size
  const search = async (query) =>
    JSON.parse(String(await download(`${relay.url}/api/search?${new URLSearchParams(query)}`)))
  const getRecord = (round: number) =>
    download(`${relay.url}/oai?verb=GetRecord&metadataPrefix=oai_dc&identifier=${identifierOf(spread(round))}`)
  const warmMedian = (rounds: number, work) =>
    median(rounds, work).then(() => median(rounds, (round) => work(rounds + round)))
  const { pending } = await search({ q: 'warm' })
  if (pending > 0) throw new Error(`the index is ${pending} changes behind`)
  const unit = await warmMedian(500, getRecord)
  show('GetRecord', `${unit.toFixed(2)} ms`)
  const common = wordOf(1)
  for (const [name, rounds, queryOf, goal] of [
    ['a rare word', 500, (round) => ({ q: rareWord(spread(round)) }), 5],
    ['a word in most records', 15, () => ({ q: common }), 150],
    ['  newest first, of one type', 15, () => ({ q: common, sort: 'newest', type: 'Book' })],
    ['a word in a hundredth', 15, () => ({ q: wordOf(900) })],
    ['a phrase of common words', 5, () => ({ q: `"${common} ${wordOf(2)}"` })],
    ['a prefix of four letters', 5, () => ({ q: `${wordOf(900)}*` })],
  ]) {
    const { total, approximate } = await search(queryOf(0))
    if (total === 0) throw new Error(`${name} has no hits`)
    const time = await warmMedian(rounds, (round) => search(queryOf(round)))
    const hits = `${approximate.total ? 'about ' : ''}${total.toLocaleString('en')} hits`
    show(
      name,
      `${time.toFixed(2)} ms, ${(time / unit).toFixed(1)} × GetRecord${goal ? ` (goal: ${goal} or less)` : ''}; ${hits}`,
    )
  }
  show('peak memory: relay, workers', `${peaksOf(server.child.pid).join(', ')} MB`)
  await server.stop()
}

console.log(`${size.toLocaleString('en')} records`)
const bare = await bareInsert()
show('bare FTS5 insert', rate(bare.seconds))
for (const engine of engines) {
  console.log(engine)
  await withCleanUp(async (t) => {
    const cluster = engine === 'postgres' ? await startCluster() : undefined
    const store = cluster?.newDatabase() ?? 'level'
    const { url } = await startProvider(t, size)
    const relay = await project(t, { store, sources: [{ id: 'bench', url }] })
    await succeeds(relay.run('harvest'))
    await measureIndexing(relay, bare, engine)
    const bytes =
      cluster?.sql(store, "SELECT pg_total_relation_size('oai_relay_search')") ??
      sizeOf(join(relay.folder, 'data', 'search'))
    show('  size', `${Math.round(Number(bytes) / size)} bytes a record`)
    await measureQueries(relay)
  })
}
