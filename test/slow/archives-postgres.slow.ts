import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { id, TOKEN } from '../archives/support.ts'
import { project } from '../support/command.ts'
import { startCluster } from '../support/postgres.ts'
import { markTime } from '../support/relay.ts'
import { scratchFolder } from '../support/scratch.ts'

const cluster = await startCluster()

/** Two servers that share a database and the source "a". */
async function startTwo(t, source) {
  const sources = [{ id: 'a', repositoryIdentifier: 'example.org', ...source }]
  const config = { store: cluster.newDatabase(), adminToken: TOKEN, sources }
  const nodes = [await project(t, config), await project(t, config)]
  await Promise.all(nodes.map((node) => node.serve()))
  return nodes
}

const send = (node, method, name, body, headers) =>
  node.get(`/api/sources/a/records/${encodeURI(name)}`, {
    method,
    body: body && JSON.stringify(body),
    headers: { authorization: `Bearer ${TOKEN}`, ...headers },
  })

t.test('two servers edit one folder', async (t) => {
  const path = scratchFolder()
  const [one, two] = await startTwo(t, { type: 'records', path, editable: true })
  const put = (node, name, title, headers) => send(node, 'PUT', name, { dublinCore: { title: [title] } }, headers)
  const atOnce = (count, request) =>
    Promise.all(Array.from({ length: count }, async (_, n) => (await request(n % 2 ? one : two, n)).status))
  const titleInFile = (name) => /<dc:title>(.*?)</.exec(readFileSync(join(path, `${name}.xml`), 'utf8'))[1]

  const etag = (await put(one, 'Kärtchen/tides', 'Tides')).headers.get('etag')
  t.match(await two.record('/oai', id('K%C3%A4rtchen/tides')), { title: 'Tides' })
  t.same(await two.sets('/oai'), await one.sets('/oai'))

  const statuses = await atOnce(6, (node, n) => put(node, 'Kärtchen/tides', `Edit ${n}`, { 'if-match': etag }))
  t.same(statuses.toSorted(), [200, 412, 412, 412, 412, 412], 'one of those who saw the same version wins')
  t.same(Object.values(await two.titles('/oai')), [`Edit ${statuses.indexOf(200)}`])

  await atOnce(6, (node, n) => put(node, 'chart', `Chart ${n}`))
  t.match(await one.record('/oai', id('chart')), { title: titleInFile('chart') }, 'the last file is published')
  t.equal(readdirSync(join(path, '.trash')).length, 5, 'the versions that it replaced are kept')

  t.same(await atOnce(30, (node, n) => put(node, `map-${n}`, `Map ${n}`)), Array(30).fill(201))
  t.equal((await two.list('/oai')).length, 32)

  const from = await markTime()
  t.equal((await send(two, 'DELETE', 'chart')).status, 204)
  t.same(await one.changes('/oai', from), { [id('chart')]: 'deleted' })
  const afterEdits = await markTime()
  t.match(await one.run('harvest', '--audit'), { status: 0 })
  t.same(await two.changes('/oai', afterEdits), {}, 'the store agrees with the folder')
})

t.test('two servers give the rows of a spreadsheet the same datestamps', async (t) => {
  const path = join(scratchFolder(), 'catalogue.csv')
  writeFileSync(path, 'id,title,sets\n1,Tides,Har\0bour\n2,Cha\0rts,\n3,Maps,\n')
  const [one, two] = await startTwo(t, { type: 'csv', path })
  t.match(await one.run('harvest'), { status: 0 })
  const from = await markTime()
  writeFileSync(path, 'id,title,sets\n2,Cha\0rts,\n1,Tide tables,\n')
  t.match(await two.run('harvest'), { status: 0 })
  t.same(await one.changes('/oai', from), { [id(1)]: 'Tide tables', [id(3)]: 'deleted' })
  await markTime()
  t.same(await one.list('/proxy/a'), await two.list('/proxy/a'))
})
