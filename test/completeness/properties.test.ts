import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { nextSteps } from '../../lib/completeness/planner.ts'
import { readHeaders } from '../../lib/completeness/read-headers.ts'
import { verdictOf } from '../../lib/completeness/verdict.ts'
import { parallelWindows, recoveryWindows } from '../../lib/completeness/windows.ts'
import { DAY, isWithin, toDatestamp } from '../../lib/oai/dates.ts'
import { SourceError, unknownIdentifier } from '../../lib/oai/errors.ts'
import { DAYS, SECONDS } from '../../lib/oai/model.ts'

const START = 1_600_000_000
const RUNS = { numRuns: 300, seed: 1 }
const holds = (name, property) => t.test(name, (t) => t.resolves(async () => fc.assert(property, RUNS)))

const sometimes = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 })
const shapes = fc.record({
  hours: fc.array(fc.integer({ min: 0, max: 3000 }), { minLength: 1, maxLength: 80, size: 'max' }),
  pageSize: fc.integer({ min: 3, max: 12 }),
  granularity: fc.constantFrom(DAYS, SECONDS),
  isSorted: fc.boolean(),
  declares: fc.boolean(),
})
/** Each of these leaves a sign. A silent cap without a declared size leaves none, and no harvester can know of it. */
const faults = fc.record({
  cap: sometimes(
    fc.record({ pages: fc.integer({ min: 1, max: 4 }), as: fc.constantFrom('error', 'no records', 'last page') }),
  ),
  emptyAfter: sometimes(fc.integer({ min: 1, max: 12 })),
  failing: fc.array(fc.integer({ min: 1, max: 30 }), { maxLength: 6 }),
  deletesAt: sometimes(fc.integer({ min: 2, max: 9 })),
})

async function read(
  { hours, pageSize, granularity, isSorted, declares },
  { cap, emptyAfter, failing = [], deletesAt } = {},
) {
  const items = (isSorted ? hours.toSorted((a, b) => a - b) : hours).map((hour, n) => ({
    identifier: `oai:x:${n}`,
    datestamp: toDatestamp(START + hour * 3600, granularity),
    sets: [],
    deleted: false,
  }))
  const hasSize = declares || cap?.as === 'last page' || deletesAt !== undefined
  let requests = 0
  const visible = () => {
    if (++requests === deletesAt) items.shift()
    if (failing.includes(requests)) throw new SourceError('server-error', 'HTTP 500')
    return requests > (emptyAfter ?? Number.POSITIVE_INFINITY) ? [] : items
  }
  async function list(query, token = '0') {
    const [found, page] = [visible().filter(({ datestamp }) => isWithin(datestamp, query)), Number(token)]
    if (page >= cap?.pages && cap.as === 'error') throw new SourceError('server-error', 'HTTP 500')
    const shown = page >= cap?.pages ? [] : found.slice(page * pageSize, (page + 1) * pageSize)
    const hasMore = shown.length > 0 && found.length > (page + 1) * pageSize
    const isCapped = cap?.as === 'last page' && page + 1 >= cap.pages
    const size = hasSize && shown.length > 0 && found.length > pageSize ? found.length : undefined
    return { items: shown, size, next: hasMore && !isCapped ? String(page + 1) : undefined }
  }
  const getRecord = async (wanted) =>
    visible().find(({ identifier }) => identifier === wanted) ?? Promise.reject(unknownIdentifier(wanted))
  const got = new Set()
  const evidence = await readHeaders({
    source: { listIdentifiers: list, listRecords: list, getRecord },
    identity: { granularity, earliestDatestamp: toDatestamp(START) },
    prefix: 'oai_dc',
    range: {},
    onHeader: ({ identifier }) => got.add(identifier),
  })
  return { evidence, requests, lacking: items.filter(({ identifier }) => !got.has(identifier)) }
}

holds(
  'a list that is called complete lacks no record, whatever the faults',
  fc.asyncProperty(shapes, faults, async (shape, fault) => {
    const { evidence, lacking, requests } = await read(shape, fault)
    if (verdictOf(evidence).isComplete) assert.deepEqual(lacking, [])
    assert.ok(requests < 1500, `${requests} requests`)
  }),
)

holds(
  'a provider without faults is complete, and costs its pages and nothing more',
  fc.asyncProperty(shapes, async (shape) => {
    const { evidence, requests } = await read(shape)
    assert.equal(verdictOf(evidence).isComplete, true)
    assert.equal(requests, Math.ceil(shape.hours.length / shape.pageSize))
  }),
)

holds(
  'any cap is overcome where each moment fits on a page',
  fc.asyncProperty(shapes, faults, async (shape, { cap }) => {
    const { evidence, lacking } = await read(
      { ...shape, granularity: SECONDS, hours: [...new Set(shape.hours)] },
      { cap },
    )
    assert.deepEqual([verdictOf(evidence).isComplete, lacking], [true, []])
  }),
)

holds(
  'the verdict and the planner change nothing, and need nothing that a checkpoint loses',
  fc.asyncProperty(shapes, faults, async (shape, fault) => {
    const { evidence } = await read(shape, fault)
    const stored = JSON.stringify(evidence)
    assert.equal(JSON.stringify(verdictOf(JSON.parse(stored))), JSON.stringify(verdictOf(evidence)))
    assert.deepEqual(
      nextSteps(evidence, { verb: 'ListIdentifiers', sets: [], earliest: START, now: Date.now() / 1000 }),
      [],
    )
    assert.equal(JSON.stringify(evidence), stored)
  }),
)

holds(
  'windows cover their range without a gap, and each is narrower',
  fc.property(
    fc.constantFrom(1, DAY),
    fc.array(fc.integer({ min: 0, max: 500 }), { minLength: 1, maxLength: 30 }),
    fc.tuple(sometimes(fc.integer({ min: 0, max: 100 })), sometimes(fc.integer({ min: 100, max: 500 }))),
    fc.boolean(),
    (step, moments, [first, last], isBroken) => {
      const time = (moment) => (20_000 + moment) * step
      const range = { from: first === undefined ? undefined : time(first), until: last && time(last + 1) - 1 }
      const sample = moments.map(time)
      const times = { earliest: Math.min(...sample), latest: Math.max(...sample), last: sample.at(-1) }
      const calendar = { step, earliest: time(0), now: time(600) }
      const splits = [
        recoveryWindows(range, { times, ending: isBroken ? 'failed' : 'last-page' }, calendar),
        parallelWindows(range, { sample, size: isBroken ? 5000 : undefined, windows: 4 }, calendar),
      ]
      for (const windows of splits.filter(Boolean)) {
        assert.deepEqual([windows[0].from, windows.at(-1).until], [range.from, range.until])
        for (const [index, { from, until }] of windows.entries()) {
          assert.ok(index === 0 || from <= windows[index - 1].until + 1, 'no gap')
          assert.ok(!(from > until), 'not inverted')
          assert.notDeepEqual([from, until], [range.from, range.until])
        }
      }
    },
  ),
)
