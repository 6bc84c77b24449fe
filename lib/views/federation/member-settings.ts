// A member's datestamps do not move when the operator changes what the relay shows of it, so the relay notes that time.
import { hash } from 'node:crypto'
import type { Pipeline } from '../../ingest/source-pipeline.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { table } from '../../store/model.ts'
import type { FederationDeps } from './deps.ts'

/** By source: the settings under which the federation last showed it, and when they replaced others. */
const MEMBER_SETTINGS = table<{ signature: string; changed?: number | undefined }>('member-settings')

/** The steps whose settings decide what `/federation` shows. */
const SHOWING_STEPS = new Set(['crosswalks', 'exclusion'])
const signatures = new WeakMap<Pipeline, string>()

function signatureOf(pipeline: Pipeline): string {
  const known = signatures.get(pipeline)
  if (known) return known
  const settings = [
    pipeline.steps.filter(({ name }) => SHOWING_STEPS.has(name)).map((step) => step.settings),
    pipeline.rules.filter(({ onFail }) => onFail === 'withhold').map(({ version }) => version),
  ]
  const signature = hash('sha256', JSON.stringify(settings), 'base64url')
  signatures.set(pipeline, signature)
  return signature
}

/** Notes a source's settings as they are now. Returns when the federation found them changed, if it ever did. */
export async function noteSettings(
  { store, pipelines }: Pick<FederationDeps, 'store' | 'pipelines'>,
  source: RegisteredSource,
): Promise<number | undefined> {
  const signature = source.isPublished ? signatureOf(await pipelines.of(source)) : 'under review'
  const known = await store.get(MEMBER_SETTINGS, [source.id])
  if (known?.signature === signature) return known.changed
  return store.write((transaction) => {
    const changed = known && transaction.stamp
    transaction.put(MEMBER_SETTINGS, [source.id], { signature, changed })
    return changed
  })
}
