import * as z from 'zod'
import { SOURCE_TYPE_NAMES } from '../../config/source-types.ts'

const [text, count, flag, texts] = [z.string(), z.int().min(0), z.boolean(), z.array(z.string())]
const counts = { fetched: count, new: count, changed: count, deleted: count, repaired: count, missing: count }
const status = z.enum(['complete', 'partial', 'failed'])

const Run = z.object({
  source: text,
  number: count.optional(),
  kind: z.enum(['full', 'incremental', 'audit', 'undo', 'edit']),
  changedMost: flag.optional(),
  status,
  reasons: texts,
  proof: texts.optional(),
  notes: texts,
  named: z.array(z.object({ identifier: text, reason: text })),
  started: text,
  ended: text,
  records: count,
  ...counts,
})

/** The shapes of the API's answers. */
export const SCHEMAS = {
  Run,
  Source: z.object({
    id: text,
    name: text,
    type: z.enum(SOURCE_TYPE_NAMES),
    url: text,
    origin: z.enum(['config', 'added', 'gateway']),
    state: z.enum([...status.options, 'running', 'new']),
    paused: flag,
    published: flag,
    mirror: flag,
    records: count,
    deleted: count,
    heldBack: count,
    baseURLs: z.object({ proxy: text, mirror: text.optional() }),
    progress: z
      .object({
        source: text,
        started: text,
        step: text,
        done: count,
        expected: count.optional(),
        waitingFor: text.optional(),
        ...counts,
      })
      .optional(),
    lastRun: Run.optional(),
    flaggedRun: z.int().optional(),
    nextHarvest: text.optional(),
    waitsUntil: text.optional(),
    warnings: texts.optional(),
    quirks: texts.optional(),
    repairs: z.record(text, count).optional(),
    runs: z.array(Run).optional(),
  }),
  RemovedSource: z.object({ id: text, records: count, removed: text, keptUntil: text }),
  Repair: z.object({
    code: text,
    count,
    fault: text,
    action: text,
    examples: z.array(
      z.object({
        identifier: text.optional(),
        element: text.optional(),
        original: text,
        mended: text,
        at: text,
        bytes: z.base64().optional(),
      }),
    ),
  }),
  SetAside: z.object({
    identifier: text,
    reason: text,
    attempts: count,
    metadataPrefix: text.optional(),
    datestamp: text.optional(),
    bytes: z.base64().optional(),
  }),
  Collision: z.object({ identifier: text, sources: texts }),
  Record: z.object({
    identifier: text,
    datestamp: text,
    sets: texts,
    deleted: flag,
    metadataPrefix: text,
    metadata: text.optional(),
    about: texts,
    dublinCore: z.record(text, texts).optional(),
    provenance: z.array(
      z.object({
        baseURL: text,
        identifier: text,
        datestamp: text,
        metadataNamespace: text,
        harvestDate: text,
        altered: flag,
      }),
    ),
  }),
  Registration: z.object({
    url: text,
    baseURL: text,
    name: text,
    records: count,
    registered: text,
    fault: text.optional(),
    failingSince: text.optional(),
  }),
  Error: z.object({ error: text }),
}
