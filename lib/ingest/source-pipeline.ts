import type { Feed, FormatNames } from '../aggregate/format-names.ts'
import { ConfigError } from '../config/messages.ts'
import { deriveFormats } from '../formats/xslt/derivations.ts'
import { type MetadataFormat, NONE, type OaiRecord } from '../oai/model.ts'
import type { Rule } from '../validation/rules.ts'
import type { PageContext, PreparedRecord, Step } from './step.ts'
import { feedsWithSheets, type SourceCrosswalks } from './steps/crosswalks.ts'
import { assignRules } from './steps/validation.ts'

/** The steps that one source's records take, in a harvest and in `/federation`. */
export class Pipeline {
  readonly steps: readonly Step[]
  readonly crosswalks: SourceCrosswalks
  readonly rules: readonly Rule[]

  constructor(steps: readonly Step[], crosswalks: SourceCrosswalks, rules: readonly Rule[]) {
    this.steps = steps
    this.crosswalks = crosswalks
    this.rules = rules
  }

  /** How a source that offers these formats supplies each format of `/oai` and `/federation`. */
  feedsOf(names: FormatNames, offered: readonly MetadataFormat[]): Feed[] {
    return assignRules(feedsWithSheets(this.crosswalks, names, offered), this.rules)
  }

  /** A stylesheet of the source that has nothing to read is a typing error, and records must not go out without it. */
  requireInputs(source: string, offered: readonly MetadataFormat[]): void {
    const { sheets, table } = this.crosswalks
    const unused = deriveFormats(offered, sheets, table).unused.find(({ isOwn }) => isOwn)
    if (!unused || offered.length === 0) return
    const prefixes = offered.map(({ prefix }) => prefix).join(', ')
    throw new ConfigError(`${unused.xslt}: "from" is "${unused.from}", but the source ${source} has only ${prefixes}`)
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
