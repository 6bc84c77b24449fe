import { Aggregation } from '../aggregate/aggregation.ts'
import { itemOf } from '../aggregate/identifiers.ts'
import { UNCONVERTED } from '../ingest/converter.ts'
import { LEARNED_QUIRKS } from '../registry/connections.ts'
import { DESCRIPTIONS, SETS } from '../registry/descriptions.ts'
import { REPAIR_TALLIES } from '../registry/repair-log.ts'
import { COPIES } from '../resources/copies.ts'
import { WANTED } from '../resources/wanted.ts'
import { collections } from '../store/model.ts'
import { deleteBelow, documentsBelow, entriesIn } from '../store/paging.ts'
import { CHECKPOINTS, DEFERRED, DISPUTED, SEEN } from './pass.ts'
import { type Filing, file } from './session.ts'
import { MISSING, newState, RUNNING, RUNS, STATES } from './state.ts'

type Keeper = Pick<Filing, 'deps' | 'lease' | 'signal'>

/** The aggregate is left with deletions, or with the records of other sources that these had displaced. */
async function eraseCollection({ deps, lease, signal }: Keeper, collection: string): Promise<void> {
  for await (const listed of entriesIn(deps.store, collection)) {
    signal.throwIfAborted()
    await lease.write(async (transaction) => {
      const aggregation = new Aggregation(transaction, {
        collisions: deps.config.collisions,
        sources: await deps.registry.all(transaction),
      })
      const items = new Set(listed.map(({ identifier }) => itemOf(identifier)))
      await transaction.load(items)
      for (const item of items) {
        aggregation.touch(item)
        for (const entry of transaction.entriesOf(item).filter((it) => it.collection === collection)) {
          if (entry.body) transaction.discard(entry.body)
          transaction.erase(item, entry)
        }
      }
      await aggregation.settle()
    })
  }
}

async function dropCopies({ deps: { store, copies }, lease }: Keeper, source: string): Promise<void> {
  await deleteBelow(store, lease, WANTED, [source])
  for await (const found of documentsBelow(store, COPIES, [source])) {
    const dropped: string[] = []
    await lease.write(async (transaction) => {
      for (const { value } of found) dropped.push(...(await copies.assign(transaction, source, value.identifier, [])))
    })
    await copies.collect(dropped)
  }
}

/** Forgets how far a source has been harvested, so that its next harvest reads all of it. */
export async function startAfresh({ deps: { store }, lease }: Keeper, source: string): Promise<void> {
  for (const table of [CHECKPOINTS, SEEN, DEFERRED, DISPUTED, MISSING]) await deleteBelow(store, lease, table, [source])
  await lease.write(async (transaction) => {
    const state = await transaction.get(STATES, [source])
    if (state) transaction.put(STATES, [source], { ...state, formats: {} })
  })
}

/** Clears away a source that has been removed. It can be interrupted and run again. */
export async function purge(keeper: Keeper, source: string): Promise<void> {
  const { deps, lease } = keeper
  deps.log.info({ source }, 'removing a source and its records')
  await lease.write((transaction) => {
    for (const table of [STATES, RUNNING, DESCRIPTIONS, SETS, LEARNED_QUIRKS]) transaction.delete(table, [source])
  })
  await startAfresh(keeper, source)
  for (const collection of await deps.store.read((snapshot) => snapshot.collections(`${source}/`)))
    await eraseCollection(keeper, collection)
  await dropCopies(keeper, source)
  for (const table of [RUNS, REPAIR_TALLIES, UNCONVERTED]) await deleteBelow(deps.store, lease, table, [source])
  await deps.registry.markPurged(source)
}

/** Files a source's records again after a change of rules, crosswalks, formats or trust. Only what differs is restamped. */
export async function refile(filing: Filing): Promise<void> {
  const { deps, lease, plan, signal } = filing
  const { id, config } = plan.source
  const conversions = plan.feeds.filter(({ chain }) => chain).map(({ format }) => collections.converted(id, format))
  const planned = config.mirror
    ? [...plan.formats.map(({ prefix }) => collections.mirror(id, prefix)), ...conversions]
    : [collections.identifiers(id)]
  const held = await deps.store.read((snapshot) => snapshot.collections(`${id}/`))
  // A format that the source does not have is a slip in the configuration, and no wish to be rid of the others.
  const hasSlip =
    config.mirror && config.formats?.some((wanted) => !plan.formats.some(({ prefix }) => prefix === wanted))
  const unwanted = hasSlip ? [] : held.filter((name) => !planned.includes(name))
  if (unwanted.some((name) => !name.includes('/>'))) await startAfresh(filing, id)
  for (const collection of unwanted) await eraseCollection(filing, collection)
  await deleteBelow(deps.store, lease, UNCONVERTED, [id])

  for (const { prefix } of plan.formats) {
    const collection = collections.mirror(id, prefix)
    for await (const listed of entriesIn(deps.store, collection, true)) {
      signal.throwIfAborted()
      await file(filing, async (writer, transaction) => {
        await writer.load(listed)
        for (const { identifier, payloads } of listed) {
          const entry = writer.find(collection, identifier)
          if (entry) writer.refile(prefix, entry, payloads?.[0])
          if (config.resources && payloads)
            transaction.put(WANTED, [id, identifier], { identifier, reason: '', attempts: 0 })
        }
      })
    }
  }
  // With `resources` switched off the copies stay: they may be the last there are.
  if (!config.mirror) await dropCopies(filing, id)
  await lease.write(async (transaction) => {
    const state = (await transaction.get(STATES, [id])) ?? newState()
    transaction.put(STATES, [id], { ...state, filedBy: plan.signature })
  })
}
