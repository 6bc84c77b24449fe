import t from 'tap'
import { ENDPOINTS } from '../../lib/http/api/endpoints.ts'
import { SCHEMAS } from '../../lib/http/api/schemas.ts'
import { someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { eventually } from '../support/scratch.ts'

const schemas = Object.assign({}, SCHEMAS, ...ENDPOINTS.map((endpoint) => endpoint.schemas))
const provider = await FakeProvider.start(t, [
  ...someItems(16),
  { id: 'oai:x:odd', title: 'R&D' },
  { id: 'oai:x:cut', metadata: '<a b="' },
])
const relay = await startRelay(t, {}, { adminToken: 'sesame' })
const as = (token, method, body) => ({
  method,
  headers: { authorization: `Bearer ${token}` },
  body: body && JSON.stringify(body),
})

t.test('changes need the token, and without one there are none', async (t) => {
  const source = { id: 'a', url: provider.url }
  t.equal(await relay.status('/api/sources', as('wrong', 'POST', source)), 401)
  t.equal(await (await startRelay(t)).status('/api/sources', as('undefined', 'POST', source)), 403)
  t.match(await relay.json('/api/sources', as('sesame', 'POST', { ...source, evry: '1h' })), {
    error: /source\.evry is an unknown key; did you mean "every"/,
  })
  t.equal(await relay.status('/api/sources', as('sesame', 'POST', { ...source, ca: '/etc/any' })), 400)
  t.same(
    [
      await relay.status('/api/sources', as('sesame', 'POST', source)),
      await relay.status('/api/sources', as('sesame', 'POST', source)),
    ],
    [201, 409],
  )
  t.equal(await relay.status('/api/sources/a/harvest', as('sesame', 'POST')), 202)
  t.match(await eventually(async () => (await relay.json('/api/sources/a')).lastRun), { status: 'partial', new: 17 })
})

t.test('lists page by their next link, and are what the OpenAPI document says', async (t) => {
  const { paths } = await relay.json('/api/openapi.json')
  const lengths = {}
  for (const [template, { get }] of Object.entries(paths)) {
    const schema = get?.responses[200].content['application/json'].schema.properties?.items?.items.$ref
      .split('/')
      .at(-1)
    // Search needs a query, and has tests of its own.
    if (!schema || get.parameters.some((it) => it.in === 'query' && it.required)) continue
    const items = []
    for (let next = relay.url + template.replace('{id}', 'a'); next; ) {
      const page = await (await fetch(next)).json()
      items.push(...page.items)
      next = page.next
    }
    t.same(
      items.map((item) => schemas[schema].parse(item)),
      items,
      template,
    )
    lengths[schema] = items.length
  }
  t.has(lengths, { Source: 1, Run: 1, Repair: 2, SetAside: 1, Collision: 0, Record: 17, Registration: 0 })
  t.match(await relay.json('/api/record?source=a&identifier=oai:x:odd'), {
    dublinCore: { title: ['R&D'] },
    provenance: [{ altered: true }],
  })
  t.equal(await relay.status('/api/records?from=yesterday'), 400)
})

t.test('a form needs the session, its own token and this origin', async (t) => {
  const post = (path, fields, headers) =>
    relay.get(path, { method: 'POST', body: new URLSearchParams(fields), headers })
  t.equal((await post('/sign-in', { token: 'wrong' })).status, 401)
  const setCookie = (await post('/sign-in', { token: 'sesame' })).headers.get('set-cookie')
  t.match(setCookie, 'HttpOnly; SameSite=Strict')
  const cookie = setCookie.split(';')[0]
  const form = /name="form" value="(.*?)"/.exec(await relay.text('/', { headers: { cookie } }))[1]
  const attempts = [
    [{ form }, {}],
    [{}, { cookie }],
    [{ form }, { cookie, origin: 'http://elsewhere.example.org' }],
    [{ form }, { cookie }],
  ]
  const statuses = []
  for (const [fields, headers] of attempts) statuses.push((await post('/sources/a/pause', fields, headers)).status)
  t.same(statuses, [403, 403, 403, 303])
  t.match(await relay.json('/api/sources/a'), { paused: true })
})

t.test('a source that is removed is gone from the API and the metrics', async (t) => {
  t.match(await relay.text('/metrics'), /^oai_relay_records\{source="a"\} 17$/m)
  t.equal(await relay.status('/api/sources/a', as('sesame', 'DELETE')), 200)
  t.same([await relay.status('/api/sources/a'), (await relay.text('/metrics')).includes('source="a"')], [404, false])
})

t.test('a source that is not mirrored does not pass for an empty one', async (t) => {
  const relay = await startRelay(t, { live: { url: provider.url, mirror: false } })
  for (const path of [
    '/oai/live?verb=Identify',
    '/api/records?source=live',
    '/api/record?source=live&identifier=a:1',
  ]) {
    const response = await relay.get(path)
    t.match([response.status, await response.text()], [404, /is not mirrored/], path)
  }
})
