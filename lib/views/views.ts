import type { Gateway } from '../gateway/gateway.ts'
import type { Repository } from '../oai/model.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { withLookAhead } from '../sources/live/lists.ts'
import { LookAhead } from '../sources/live/look-ahead.ts'
import { aggregate } from './aggregate.ts'
import type { FederationDeps } from './federation/deps.ts'
import { Federation } from './federation/federation.ts'
import { mirror } from './mirror.ts'
import { proxy } from './proxy.ts'
import { repositoryIndex } from './repository-index.ts'

export interface ViewDeps extends FederationDeps {
  baseUrl(): string
}

/** Every repository that the relay presents. */
export interface Views {
  aggregate: Repository
  federation: Repository
  index: Repository
  gateway: Gateway | undefined
  mirror(source: RegisteredSource): Repository
  proxy(source: RegisteredSource): Repository
}

export function createViews(deps: ViewDeps, gateway: Gateway | undefined): Views {
  const lookAhead = new LookAhead()
  return {
    aggregate: aggregate(deps),
    federation: withLookAhead(new Federation(deps), '/federation', lookAhead),
    index: repositoryIndex(deps),
    gateway,
    mirror: (source) => mirror(deps, source),
    proxy: (source) => proxy(deps, source, lookAhead),
  }
}
