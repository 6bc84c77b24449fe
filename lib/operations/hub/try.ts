import { basename } from 'node:path'
import { type Feed, FORMAT_NAMES, FormatNames } from '../../aggregate/format-names.ts'
import { unqualify } from '../../aggregate/identifiers.ts'
import type { CrosswalkEntry, ValidationRule, XsltEntry } from '../../config/hub.ts'
import { ConfigError } from '../../config/messages.ts'
import type { CrosswalkTable } from '../../formats/crosswalks.ts'
import { sheetsOf } from '../../formats/xslt/derivations.ts'
import { PageDeriver } from '../../formats/xslt/page-deriver.ts'
import type { Pipelines } from '../../ingest/pipeline.ts'
import type { Pipeline } from '../../ingest/source-pipeline.ts'
import { derivationOf } from '../../ingest/steps/crosswalks.ts'
import { isExcludedBy } from '../../ingest/steps/validation.ts'
import type { MetadataFormat, OaiRecord } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { toUri } from '../../oai/syntax.ts'
import type { RegisteredSource, SourceRegistry } from '../../registry/registry.ts'
import { type Sample, type SampleDeps, sampleOf } from './sample.ts'

export interface TrialRequest {
  source: string
  /** By default the first record. */
  identifier?: string | undefined
  /** An absolute path. Only commands may give it. */
  xslt?: string | undefined
  /** The format that `xslt` reads. */
  from?: string | undefined
}

/** One format of `/oai`, for one record. */
export interface TrialResult {
  format: string
  /** The prefix of `before`. */
  from: string
  stylesheets: string[]
  before: string
  /** Absent if a crosswalk failed, or gave an empty result. */
  after?: string | undefined
  error?: string | undefined
  messages: string[]
  verdicts: { rule: string; onFail: ValidationRule['onFail']; faults: string[] }[]
}

export interface Trial {
  identifier: string
  isFromMirror: boolean
  results: TrialResult[]
  /** Whether it would be missing from `/oai`, in one format or in all. */
  isWithheld: boolean
  /** The same in a sentence, with the reason. */
  outcome: string
}

type TrialDeps = SampleDeps & { registry: SourceRegistry; pipelines: Pipelines }

const isSheet = (entry: CrosswalkEntry) => typeof entry !== 'string'

/** A file with the name of one of the source's stylesheets takes its place. Any other runs in place of them all. */
function entriesWith(entries: CrosswalkEntry[], xslt: string, from: string | undefined, offered: MetadataFormat[]) {
  const namesake = entries.filter(isSheet).find((entry) => basename(entry.xslt) === basename(xslt))
  if (namesake)
    return entries.map((entry) => (entry === namesake ? { ...namesake, xslt, from: from ?? namesake.from } : entry))
  const first = entries.find(isSheet)
  const usual = offered.find(({ prefix }) => prefix === OAI_DC.prefix) ?? offered[0] ?? OAI_DC
  const alone: XsltEntry = { xslt, from: from ?? first?.from ?? usual.prefix, params: first?.params ?? {} }
  return [...entries.filter((entry) => !isSheet(entry)), alone]
}

async function tryFeed(feed: Feed, record: OaiRecord, source: string, table: CrosswalkTable) {
  const derivation = derivationOf(feed)
  const [derived = {}] = await new PageDeriver([record], source, table).derive(derivation)
  const { metadata, failure, messages = [] } = derived
  const verdicts: TrialResult['verdicts'] = []
  for (const rule of feed.rules ?? []) {
    const [violations] = metadata ? await rule.check([metadata]) : []
    if (violations)
      verdicts.push({ rule: rule.name, onFail: rule.onFail, faults: violations.map(({ message }) => message) })
  }
  const result: TrialResult = {
    format: feed.format,
    from: feed.from.prefix,
    stylesheets: sheetsOf(derivation).map(({ xslt }) => basename(xslt)),
    before: String(record.metadata),
    after: metadata?.toString(),
    error: failure?.message,
    messages,
    verdicts,
  }
  return { result, derived }
}

function outcomeOf(source: RegisteredSource, identifier: string, tried: Awaited<ReturnType<typeof tryFeed>>[]) {
  const withheld = (reason: string) => ({ isWithheld: true, outcome: `It stays out of /oai${reason}.` })
  if (isExcludedBy(source.config.exclude)(identifier)) return withheld(', since "exclude" names it')
  const verdicts = tried.flatMap(({ result }) => result.verdicts).filter(({ faults }) => faults.length > 0)
  const broken = verdicts.find(({ onFail }) => onFail === 'withhold')
  if (broken) return withheld(`, since it breaks the rule "${broken.rule}"`)
  const emptied = tried.find(({ derived }) => derived.withheld?.isWholeRecord)?.derived.withheld
  if (emptied) return withheld(`, since ${emptied.sheet} gives an empty result`)
  const absent = tried.filter(({ derived }) => !derived.metadata).map(({ result }) => result.format)
  if (absent.length > 0) return withheld(` in the format ${absent.join(', ')}, since a crosswalk gives no result`)
  const when = source.isPublished ? '' : ' once the source is published'
  return {
    isWithheld: false,
    outcome: `It enters /oai${when}${verdicts.length > 0 ? ', and is listed among the failures' : ''}.`,
  }
}

/** A rule whose `format` is misspelt checks nothing, and nothing else would show it. */
function idleRulesNote({ rules }: Pipeline, feeds: readonly Feed[]): string {
  return rules
    .filter((rule) => !feeds.some((feed) => feed.rules?.includes(rule)))
    .map(({ name, format }) => ` The rule "${name}" is skipped, since the source has no format "${format}".`)
    .join('')
}

async function tryPipeline(deps: TrialDeps, source: RegisteredSource, pipeline: Pipeline, sample: Sample) {
  pipeline.requireInputs(source.id, sample.formats)
  const names = new FormatNames(await deps.store.get(FORMAT_NAMES, []), pipeline.crosswalks.table)
  const feeds = pipeline.feedsOf(names, sample.formats)
  const hasWork = (feed: Feed) => {
    const { stage } = derivationOf(feed)
    return (stage && 'sheet' in stage) || feed.rules?.length || feed.format === OAI_DC.prefix
  }
  const tried = []
  for (const feed of feeds.some(hasWork) ? feeds.filter(hasWork) : feeds.slice(0, 1)) {
    const record = await sample.recordIn(feed.from.prefix)
    if (record) tried.push(await tryFeed(feed, record, source.id, pipeline.crosswalks.table))
  }
  return { tried, note: idleRulesNote(pipeline, feeds) }
}

/** Takes one record through the crosswalks and rules as their files are now, and stores nothing. */
export async function tryRecord(deps: TrialDeps, { source: id, identifier, xslt, from }: TrialRequest): Promise<Trial> {
  const { pipelines } = deps
  const source = await deps.registry.require(id)
  const qualified = identifier ? unqualify(identifier) : undefined
  const own = qualified?.source === id ? qualified.identifier : identifier
  const sample = await sampleOf(deps, source, own && toUri(own))
  const crosswalks = xslt ? entriesWith(source.config.crosswalks, xslt, from, sample.formats) : undefined
  const build = () => (crosswalks ? pipelines.build({ ...source.config, crosswalks }) : pipelines.compiled(source))
  let trial = await tryPipeline(deps, source, await build(), sample)
  // A stylesheet on the command line has no "to", so the namespace of its result says what it makes.
  const entry = crosswalks?.filter(isSheet).find((it) => it.xslt === xslt && !it.to)
  const namespace = trial.tried.find(({ derived }) => derived.failure?.namespace)?.derived.failure?.namespace
  if (entry && namespace) {
    const configured = source.config.crosswalks.filter(isSheet).find(({ to }) => to?.namespace === namespace)?.to
    entry.to = configured ?? { prefix: 'result', namespace, schema: namespace }
    trial = await tryPipeline(deps, source, await build(), sample)
  }
  const { tried, note } = trial
  if (tried.length === 0) throw new ConfigError(`The source ${id} has no record ${sample.identifier}`)
  const results = tried.map(({ result }) => result)
  const { identifier: found, isFromMirror } = sample
  const { isWithheld, outcome } = outcomeOf(source, found, tried)
  return { identifier: found, isFromMirror, results, isWithheld, outcome: outcome + note }
}
