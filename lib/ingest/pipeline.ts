import type { Config } from '../config/config.ts'
import type { CrosswalkTable } from '../formats/crosswalks.ts'
import { NONE, type OaiRecord } from '../oai/model.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import type { PageContext, PreparedRecord, Step } from './step.ts'
import { changes } from './steps/changes.ts'
import { crosswalks } from './steps/crosswalks.ts'
import { identifiers } from './steps/identifiers.ts'
import { convertedHashes, setsByRule } from './steps/outputs.ts'
import { provenance } from './steps/provenance.ts'

/** `version` changes when one of the operator's crosswalks does. */
export interface LoadedCrosswalks {
  table: CrosswalkTable
  version: string
}

/** The steps that one source's records take, in a harvest and in `/federation`. */
export class Pipeline {
  readonly steps: readonly Step[]
  /** The crosswalks that apply to the source. */
  readonly crosswalks: LoadedCrosswalks

  constructor(steps: readonly Step[], loaded: LoadedCrosswalks) {
    this.steps = steps
    this.crosswalks = loaded
  }

  async prepare(records: readonly OaiRecord[], context: PageContext): Promise<PreparedRecord[]> {
    const page = records.map((record) => unprepared(record, context))
    let remaining = page
    for (const step of this.steps) {
      if (!step.uses.includes(context.use)) continue
      await step.run(remaining, context)
      if (context.findUnchanged) remaining = remaining.filter(({ isUnchanged }) => !isUnchanged)
    }
    return page
  }
}

function unprepared(record: OaiRecord, { feeds, use }: PageContext): PreparedRecord {
  return {
    record,
    // Every field is named, so that all records have one shape, which V8 handles faster.
    info: {
      hash: undefined,
      aboutHash: undefined,
      datestamp: record.datestamp,
      feeds: undefined,
      origin: undefined,
      rules: undefined,
      run: undefined,
      isCutOff: undefined,
    },
    about: use === 'stored' ? record.about : NONE,
    links: undefined,
    outputs: feeds.map(({ format, chain }) => ({
      format,
      isConverted: chain !== undefined,
      metadata: chain ? undefined : record.metadata,
    })),
    isUnchanged: false,
  }
}

/** Gives each source its pipeline. */
export class Pipelines {
  readonly #config: Config
  readonly #crosswalks: LoadedCrosswalks

  constructor(config: Config, loaded: LoadedCrosswalks) {
    this.#config = config
    this.#crosswalks = loaded
  }

  async of(_source: RegisteredSource): Promise<Pipeline> {
    const loaded = this.#crosswalks
    const steps = [
      provenance,
      changes,
      identifiers,
      crosswalks(loaded.version),
      convertedHashes,
      setsByRule(this.#config.sets),
    ]
    return new Pipeline(steps, loaded)
  }
}
