import { messageOf } from '../oai/errors.ts'
import { mapPayloads, payloadTask } from '../workers/map-payloads.ts'
import { BUILT_IN_CROSSWALKS } from './built-in.ts'
import { type Chain, CrosswalkTable } from './crosswalks.ts'

export type Conversion<Metadata = Buffer> = { metadata: Metadata } | { message: string }

const builtInTable = new CrosswalkTable(BUILT_IN_CROSSWALKS)

async function convertEach(chain: Chain, payloads: readonly Buffer[], identifiers: readonly string[]) {
  const results: Conversion[] = []
  for (const [index, payload] of payloads.entries()) {
    try {
      results.push({ metadata: await chain.convert(payload, identifiers[index] ?? '') })
    } catch (error) {
      results.push({ message: messageOf(error) })
    }
  }
  return results
}

interface BuiltInChain {
  namespace: string
  /** The chain's position among those that start from the namespace. */
  position: number
  identifiers: string[]
}

export const conversionTask = payloadTask(
  import.meta.url,
  'conversionTask',
  async (payloads, { namespace, position, identifiers }: BuiltInChain, first): Promise<Conversion<string>[]> => {
    const chain = builtInTable.chainsFrom(namespace)[position] as Chain
    const results = await convertEach(chain, payloads, identifiers.slice(first, first + payloads.length))
    return results.map((result) => ('metadata' in result ? { metadata: result.metadata.toString() } : result))
  },
)

/**
 * Converts records with one of the table's chains from `namespace`. Built-in crosswalks run in a worker thread. The
 * operator's own are functions of this thread, so a table that has any converts here.
 */
export async function convertPage(
  table: CrosswalkTable,
  namespace: string,
  chain: Chain,
  records: readonly { identifier: string; metadata: Buffer }[],
): Promise<Conversion[]> {
  const payloads = records.map(({ metadata }) => metadata)
  const identifiers = records.map(({ identifier }) => identifier)
  const isBuiltIn =
    table.entries.length === BUILT_IN_CROSSWALKS.length &&
    table.entries.every((entry, index) => entry === BUILT_IN_CROSSWALKS[index])
  const chains: Chain[] = isBuiltIn ? table.chainsFrom(namespace) : []
  const position = chains.indexOf(chain)
  if (position < 0) return convertEach(chain, payloads, identifiers)
  const results = await mapPayloads(conversionTask, payloads, { namespace, position, identifiers })
  return results.map((result) => ('metadata' in result ? { metadata: Buffer.from(result.metadata) } : result))
}
