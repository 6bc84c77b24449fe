import { existsSync } from 'node:fs'
import { completeUrl } from '../../config/urls.ts'
import { messageOf } from '../../oai/errors.ts'
import { readLimited } from '../../sources/files.ts'
import { isTapeXml } from '../../sources/tape/markup.ts'
import { isTape } from '../../sources/tape/scan.ts'
import { locateRepository, withWorkingScheme } from '../locate-repository.ts'
import { type ClientOptions, openProvider } from '../standalone.ts'
import { examineFile, isStaticFile } from './file.ts'
import { examineProvider } from './provider.ts'
import { type CheckReport, Examination } from './report.ts'
import { examineTape, refuseUnpackedTape } from './tape.ts'

const LARGEST_FILE = 500_000_000

export interface CheckOptions extends ClientOptions {
  /** How many of a provider's records to read; a tenth as many in each further format. */
  limit?: number | undefined
  /** XML Schema files. Each validates the records in its target namespace. */
  xsd?: readonly string[] | undefined
}

/** Without a scheme, "name.xml" could be a host too. It is taken as a file, as is any name that exists here. */
function isUrl(target: string): boolean {
  const [firstSegment = ''] = target.split('/')
  if (/^https?:\/\//i.test(target)) return true
  return completeUrl(target) !== undefined && !existsSync(firstSegment) && !/\.(?:xml|gz|tape)$/i.test(firstSegment)
}

async function examineUrl(
  target: string,
  { limit = 10_000, ...options }: CheckOptions,
  examination: Examination,
): Promise<void> {
  const url = await withWorkingScheme(target, options)
  const opened = openProvider(url, { retries: 1, retryDelay: '500ms', ...options }, (repairs) =>
    examination.repairs(repairs),
  )
  const { upstream, config } = opened
  try {
    // Without arguments, a provider answers badVerb, and the URL of a file returns the file.
    const bare = await upstream
      .fetch(new URL(config.url ?? url), { timeout: config.timeout, maxSize: config.maxReplySize, home: config })
      .catch(() => undefined)
    if (bare?.status === 200 && isStaticFile(bare.body)) examineFile(bare.body, examination)
    else if (bare?.status === 200 && isTapeXml(bare.body))
      refuseUnpackedTape('a tape must be a local file; download it and check that file', examination)
    else {
      await examineProvider(opened, limit, examination)
      if (!examination.isUnusable || !bare) return
      const { kind, problem } = await locateRepository(url, options)
      if (kind === 'not-a-repository') examination.rule('The URL is the base URL of a repository', problem)
    }
  } finally {
    await upstream.close()
  }
}

async function examinePath(path: string, examination: Examination): Promise<void> {
  try {
    if (await isTape(path)) return await examineTape(path, examination)
    const bytes = await readLimited(path, LARGEST_FILE)
    if (!isTapeXml(bytes)) return examineFile(bytes, examination)
    refuseUnpackedTape('it was decompressed or compressed again; use the file that "tape write" made', examination)
  } catch (error) {
    examination.kind = 'static-repository'
    examination.isUnusable = true
    examination.rule('The file can be opened', messageOf(error))
  }
}

/** Examines a provider, a Static Repository file, a tape or a saved reply, given by URL or by path. */
export async function check(target: string, { xsd = [], ...options }: CheckOptions = {}): Promise<CheckReport> {
  const examination = new Examination()
  await examination.schemas.load(xsd)
  if (isUrl(target)) await examineUrl(target, options, examination)
  else await examinePath(target, examination)
  for (const { rule, faults } of await examination.schemas.finish()) examination.ruleWithFaults(rule, faults)
  return examination.report(target)
}
