import type { Services } from '../services.ts'
import { CITATION_ENDPOINTS } from './citations.ts'
import type { Endpoint } from './endpoint.ts'
import { GATEWAY_ENDPOINTS } from './gateway.ts'
import { HISTORY_ENDPOINTS } from './history.ts'
import { HUB_ENDPOINTS } from './hub.ts'
import { INDEX_ENDPOINTS } from './indexes.ts'
import { RECORD_ENDPOINTS } from './records.ts'
import { SEARCH_ENDPOINTS } from './search.ts'
import { SOURCE_ENDPOINTS } from './sources.ts'

/** The whole API, by topic. */
export const ENDPOINTS: Endpoint<Services>[] = [
  ...SOURCE_ENDPOINTS,
  ...RECORD_ENDPOINTS,
  ...HISTORY_ENDPOINTS,
  ...HUB_ENDPOINTS,
  ...GATEWAY_ENDPOINTS,
  ...SEARCH_ENDPOINTS,
  ...CITATION_ENDPOINTS,
  ...INDEX_ENDPOINTS,
]
