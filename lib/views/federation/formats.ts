import pLimit from 'p-limit'
import { type Feed, FORMAT_NAMES, FormatNames } from '../../aggregate/format-names.ts'
import { cleans, sheetsOf } from '../../formats/xslt/derivations.ts'
import { derivationOf } from '../../ingest/steps/crosswalks.ts'
import { SourceError, unknownFormat } from '../../oai/errors.ts'
import type { MetadataFormat } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import type { Documents } from '../../store/store.ts'
import type { FederationDeps } from './deps.ts'
import { outageOf, type Profiles } from './profiles.ts'

export interface LiveFeed extends Feed {
  /** The other feeds from the same records whose stylesheets or rules may withhold a record. */
  companions: Feed[]
  /** Whether records must be read to tell which of them the federation shows. */
  mayWithhold: boolean
  /** Whether a record may be withheld for what it holds in another of the member's formats. */
  mayBeWithheldElsewhere: boolean
}

/** How a member with these formats supplies the one that was asked for, if it can. */
export type Supply = (member: RegisteredSource, offered: MetadataFormat[]) => Promise<LiveFeed | undefined>

const sheetsIn = (feed: Feed) => sheetsOf(derivationOf(feed))

function withholdsWholeRecords(feed: Feed): boolean {
  const { stage } = derivationOf(feed)
  const isCleaned = stage !== undefined && 'sheet' in stage && cleans(stage.sheet, stage.input.format)
  return isCleaned || (feed.rules ?? []).some(({ onFail }) => onFail === 'withhold')
}

function liveFeed({ config }: RegisteredSource, feed: Feed, all: Feed[]): LiveFeed {
  const withholding = all.filter(withholdsWholeRecords)
  const companions = withholding.filter((other) => other !== feed && other.from.prefix === feed.from.prefix)
  return {
    ...feed,
    companions,
    mayWithhold: withholding.length + config.exclude.length + sheetsIn(feed).length > 0,
    mayBeWithheldElsewhere: withholding.some(({ from }) => from.prefix !== feed.from.prefix),
  }
}

/** The federation's formats. Their names are stored with the aggregate's, so a prefix means the same in both, for good. */
export async function surveyFormats(
  { store, crosswalks, pipelines, config }: FederationDeps,
  profiles: Profiles,
  members: RegisteredSource[],
) {
  const limit = pLimit(config.concurrency.federation)
  const bySeniority = members.toSorted((a, b) => a.registered - b.registered)
  const offerOf = async (member: RegisteredSource) => ({
    formats: (await profiles.of(member)).formats,
    pipeline: await pipelines.of(member).catch((error) => Promise.reject(outageOf(member, error))),
  })
  const answers = await Promise.allSettled(bySeniority.map((member) => limit(offerOf, member)))
  const offers = answers.flatMap((answer) => (answer.status === 'fulfilled' ? [answer.value] : []))
  const failures = answers.flatMap((answer) => (answer.status === 'rejected' ? [answer.reason] : []))
  for (const failure of failures) if (!(failure instanceof SourceError)) throw failure

  const nameAll = async (documents: Documents) => {
    const names = new FormatNames(await documents.get(FORMAT_NAMES, []), crosswalks)
    const known = names.names.length
    const supplied = new Set([
      OAI_DC.prefix,
      ...offers.flatMap(({ formats, pipeline }) => pipeline.feedsOf(names, formats).map(({ format }) => format)),
    ])
    // A member that is down may have any format that was ever named.
    const offered = names.names.filter(({ format }) => failures.length > 0 || supplied.has(format))
    return { names, offered, outage: failures[0] as SourceError | undefined, hasNew: names.names.length > known }
  }
  const survey = await nameAll(store)
  if (!survey.hasNew) return survey
  return store.write(async (transaction) => {
    const final = await nameAll(transaction)
    transaction.put(FORMAT_NAMES, [], final.names.names)
    return final
  })
}

export async function supplyOf(
  deps: FederationDeps,
  profiles: Profiles,
  members: RegisteredSource[],
  prefix: string,
): Promise<Supply> {
  // oai_dc always means the same, so asking for it need not wait for every member.
  const { names, offered, outage } = await surveyFormats(deps, profiles, prefix === OAI_DC.prefix ? [] : members)
  const wanted = offered.find((name) => name.prefix === prefix)
  if (!wanted) throw outage ?? unknownFormat(prefix)
  return async (member, formats) => {
    const all = (await deps.pipelines.of(member)).feedsOf(names, formats)
    const feed = all.find(({ format }) => format === wanted.format)
    return feed && liveFeed(member, feed, all)
  }
}
