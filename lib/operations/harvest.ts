import type { Harvester } from '../harvest/harvester.ts'
import type { Progress, Run } from '../harvest/state.ts'
import type { Pipelines } from '../ingest/pipeline.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import type { CallContext } from './context.ts'
import { selectSources } from './status.ts'

export interface HarvestRequest {
  /** By default, all that are not paused. */
  sources?: string[] | undefined
  audit?: boolean | undefined
  confirmDeletions?: boolean | undefined
  /** Fetch only this range of datestamps. Every harvest into one store must give the same range. */
  from?: string | undefined
  until?: string | undefined
}

/** `skipped` are the sources that had not started when the harvest was stopped. */
export async function harvestSources(
  { registry, harvester, pipelines }: { registry: SourceRegistry; harvester: Harvester; pipelines: Pipelines },
  { sources, ...options }: HarvestRequest,
  { emit, signal }: CallContext,
): Promise<{ runs: Run[]; skipped: string[] }> {
  const selected = await selectSources(registry, { sources })
  await pipelines.verify(selected)
  await harvester.applyConfiguration()
  const onProgress = (progress: Progress) => void emit({ type: 'progress', progress })
  const harvestOne = async (id: string) => {
    const onFault = (text: string) => void emit({ type: 'fault', source: id, text })
    const run = await harvester.harvest(id, { ...options, onProgress, onFault, signal })
    if (run) await emit({ type: 'run', run })
    return run ?? []
  }
  const due = selected.filter(({ isPaused }) => sources?.length || !isPaused)
  const paused = selected.filter((source) => !due.includes(source)).map(({ id }) => id)
  if (paused.length > 0) {
    const text = `Not harvested, because paused: ${paused.join(', ')}. To go on, run "oai-relay source resume ID".`
    await emit({ type: 'warning', text })
  }
  const outcomes = await Promise.allSettled(due.map(({ id }) => harvestOne(id)))
  const runs = outcomes.flatMap((outcome) => {
    if (outcome.status === 'rejected') throw outcome.reason
    return outcome.value
  })
  return { runs, skipped: due.map(({ id }) => id).filter((id) => !runs.some(({ source }) => source === id)) }
}
