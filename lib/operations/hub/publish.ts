import type { Harvester } from '../../harvest/harvester.ts'
import type { SourceRegistry } from '../../registry/registry.ts'

export interface Publication {
  source: string
  published: boolean
}

/** Sends a source's records downstream as ordinary changes, or withdraws them as deletions. */
export async function publishSource(
  { registry, harvester }: { registry: SourceRegistry; harvester: Harvester },
  { source, published }: Publication,
): Promise<Publication> {
  await registry.setPublished(source, published)
  await harvester.applyConfiguration(source)
  return { source, published }
}
