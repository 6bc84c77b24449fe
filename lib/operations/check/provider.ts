import { messageOf } from '../../oai/errors.ts'
import { fingerprint, IdentifierSet } from '../../oai/identifier-set.ts'
import { type Header, type Identity, type OaiRecord, pagesOf, type Repository } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { withGuardedLists } from '../../sources/live/lists.ts'
import { COOKIES, QUIRKS } from '../../sources/oai/quirks.ts'
import type { openProvider } from '../standalone.ts'
import { probe } from './probes.ts'
import type { Examination } from './report.ts'

/** Notes whether a step works, and gives its result if it does. */
async function step<Result>(
  examination: Examination,
  rule: string,
  work: () => Promise<Result>,
): Promise<Result | undefined> {
  try {
    const result = await work()
    examination.rule(rule, undefined)
    return result
  } catch (error) {
    examination.rule(rule, messageOf(error))
    return undefined
  }
}

/** Returns a record to ask for in other ways. */
async function examineList(
  source: Repository,
  prefix: string,
  limit: number,
  identity: Identity | undefined,
  examination: Examination,
) {
  const seen = new IdentifierSet()
  const found: { sample?: OaiRecord; repeated?: Header; tooEarly?: Header; declared?: number; count: number } = {
    count: 0,
  }
  const hasEnded = await step(examination, `ListRecords gives ${prefix} to the end of the list`, async () => {
    for await (const { items, setAside = [], size, next } of pagesOf((cursor) =>
      source.listRecords({ prefix }, cursor),
    )) {
      examination.list(items, setAside, prefix)
      for (const record of items) {
        if (!seen.add(fingerprint(record.identifier))) found.repeated ??= record
        if (record.datestamp < (identity?.earliestDatestamp ?? '')) found.tooEarly ??= record
        if (record.metadata) found.sample ??= record
      }
      found.count += items.length + setAside.length
      found.declared = size ?? found.declared
      if (next !== undefined && found.count >= limit) return false
    }
    return true
  })
  examination.isSample ||= hasEnded === false
  const { sample, repeated, tooEarly, declared, count } = found
  if (count > 0) {
    examination.rule(
      `No identifier is listed twice in ${prefix}`,
      repeated && `${repeated.identifier} is; a harvest keeps the last`,
    )
    examination.rule(
      `No datestamp in ${prefix} precedes earliestDatestamp`,
      tooEarly && `${tooEarly.identifier} has ${tooEarly.datestamp}`,
      'warning',
    )
  }
  if (hasEnded && declared)
    examination.rule(
      `completeListSize is right in ${prefix}`,
      declared !== count && `it is ${declared} for ${count} records`,
      'warning',
    )
  return { sample, works: hasEnded !== undefined || count > 0 }
}

async function examineSample(
  source: Repository,
  prefix: string,
  { identifier, datestamp }: OaiRecord,
  examination: Examination,
) {
  await step(examination, 'GetRecord gives a record that was listed', () => source.getRecord(identifier, prefix))
  await step(examination, 'from and until select by datestamp', async () => {
    const { items, next } = await source.listIdentifiers({ prefix, from: datestamp, until: datestamp })
    const stray = items.find((header) => header.datestamp !== datestamp)
    if (stray) throw new Error(`asked for ${datestamp}, it lists ${stray.identifier} of ${stray.datestamp}`)
    if (next === undefined && !items.some((header) => header.identifier === identifier))
      throw new Error(`asked for ${datestamp}, it leaves out ${identifier}`)
  })
}

/** `limit` is the number of records to read in each format. */
export async function examineProvider(
  opened: ReturnType<typeof openProvider>,
  limit: number,
  examination: Examination,
): Promise<void> {
  const { provider, upstream, config, memory } = opened
  const source = withGuardedLists(provider)
  const identity = await step(examination, 'Identify answers', () => source.identify())
  const formats = await step(examination, 'ListMetadataFormats answers', () => source.listMetadataFormats())
  examination.name = identity?.repositoryName
  examination.isUnusable = !identity && !formats
  if (examination.isUnusable) return
  const prefixes = formats?.map(({ prefix }) => prefix) ?? [OAI_DC.prefix]
  const main = prefixes.find((prefix) => prefix === OAI_DC.prefix) ?? prefixes[0] ?? OAI_DC.prefix
  examination.rule('It offers oai_dc', main !== OAI_DC.prefix && `it offers only ${prefixes.join(', ')}`)
  await step(examination, 'ListSets answers', () => source.listSets())
  const headers = await step(examination, 'ListIdentifiers answers', () => source.listIdentifiers({ prefix: main }))

  const { sample, works } = await examineList(source, main, limit, identity, examination)
  for (const prefix of prefixes.filter((other) => other !== main))
    await examineList(source, prefix, Math.ceil(limit / 10), identity, examination)
  examination.isUnusable = !works && !headers
  if (sample) await examineSample(source, main, sample, examination)
  const quirks = [...memory.quirks]
    .filter((quirk) => quirk !== COOKIES)
    .map((quirk) => QUIRKS[quirk]?.replace(/^./, (letter) => letter.toLowerCase()))
  examination.rule(
    'It accepts standard requests',
    quirks.length > 0 && `it ${quirks.join('; it ')}; the relay adapts to this`,
  )
  examination.rule('It has not moved', memory.movedTo && `it redirects permanently to ${memory.movedTo}`, 'warning')
  if (!memory.isOld) await probe(upstream, config, main, examination)
}
