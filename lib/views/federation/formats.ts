import pLimit from 'p-limit'
import { type Feed, FORMAT_NAMES, FormatNames } from '../../aggregate/format-names.ts'
import { SourceError, unknownFormat } from '../../oai/errors.ts'
import type { MetadataFormat } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import type { Documents } from '../../store/store.ts'
import type { FederationDeps } from './deps.ts'
import type { Profiles } from './profiles.ts'

/** How a member with these formats supplies the one that was asked for, if it can. */
export type Supply = (offered: MetadataFormat[]) => Feed | undefined

/** The federation's formats. Their names are stored with the aggregate's, so a prefix means the same in both, for good. */
export async function surveyFormats(
  { store, crosswalks, config }: FederationDeps,
  profiles: Profiles,
  members: RegisteredSource[],
) {
  const limit = pLimit(config.concurrency.federation)
  const bySeniority = members.toSorted((a, b) => a.registered - b.registered)
  const answers = await Promise.allSettled(bySeniority.map((member) => limit(() => profiles.of(member))))
  const offers = answers.flatMap((answer) => (answer.status === 'fulfilled' ? [answer.value.formats] : []))
  const failures = answers.flatMap((answer) => (answer.status === 'rejected' ? [answer.reason] : []))
  for (const failure of failures) if (!(failure instanceof SourceError)) throw failure

  const nameAll = async (documents: Documents) => {
    const names = new FormatNames(await documents.get(FORMAT_NAMES, []), crosswalks)
    const known = names.names.length
    const supplied = new Set([
      OAI_DC.prefix,
      ...offers.flatMap((formats) => names.feedsOf(formats).map(({ format }) => format)),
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
  return (formats) => names.feedsOf(formats).find(({ format }) => format === wanted.format)
}
