// Runs the properties of every parser on random input, for a bounded time. `--only TEXT` chooses groups by name.
import { inspect, parseArgs } from 'node:util'
import fc from 'fast-check'
import { REFERENCE_PROPERTIES } from '../test/citations/reference-properties.ts'
import { QUERY_PROPERTIES } from '../test/search/query-properties.ts'
import { PROPERTIES } from '../test/support/properties.ts'
import { LENIENT_HTTP_PROPERTIES } from '../test/transport/lenient-properties.ts'

const GROUPS = {
  'XML, tokens and dates': PROPERTIES,
  'queries and CQL': QUERY_PROPERTIES,
  references: REFERENCE_PROPERTIES,
  'lenient HTTP': LENIENT_HTTP_PROPERTIES,
}

const { values } = parseArgs({
  options: {
    seconds: { type: 'string', default: '180' },
    seed: { type: 'string', default: String(Date.now()) },
    only: { type: 'string', default: '' },
  },
})
const chosen = Object.entries(GROUPS)
  .filter(([group]) => group.toLowerCase().includes(values.only.toLowerCase()))
  .flatMap(([group, properties]) => Object.entries(properties).map(([name, property]) => ({ group, name, property })))
if (chosen.length === 0) {
  console.error(`--only must be part of one of these names: ${Object.keys(GROUPS).join('; ')}`)
  process.exit(2)
}
const share = (Number(values.seconds) * 1000) / chosen.length
const printable = (value) => (Buffer.isBuffer(value) ? value.toString('latin1') : value)

console.log(`seed ${values.seed}`)
for (const { group, name, property } of chosen) {
  const seed = Number(values.seed)
  let details = await fc.check(property, { seed, numRuns: 1e9, interruptAfterTimeLimit: share })
  // On a busy machine the time can end before the first run does, which fast-check counts as a failure.
  if (details.failed && !details.counterexample) details = await fc.check(property, { seed, numRuns: 1 })
  console.log(`${details.failed ? 'FAILED' : 'held'} in ${details.numRuns} runs: ${group}: ${name}`)
  if (!details.failed) continue
  console.log(
    inspect(details.counterexample?.map(printable), { depth: null }),
    details.errorInstance?.message.slice(0, 1500),
  )
  process.exitCode = 1
}
