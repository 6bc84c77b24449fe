import { resolve } from 'node:path'
import querystring from 'node:querystring'
import * as z from 'zod'
import { PREFIX, toSetSpec } from '../oai/syntax.ts'
import { type ArchiveSettings, archiveKeys, checkArchiveKeys } from './archives.ts'
import type { Cron } from './cron.ts'
import { completeHubSettings, type HubSettings, hubSettings, hubSourceKeys } from './hub.ts'
import { SOURCE_TYPE_NAMES, typeOf } from './source-types.ts'
import { delay, interval, pastedUrl, schedule, size, sizeUpTo, timeout } from './units.ts'
import { completeUrl } from './urls.ts'

export const SOURCE_ID = /^[a-z0-9][a-z0-9._-]{0,99}$/

const resources = z.strictObject({
  maxSize: size.prefault('1GB').describe('The largest file that is copied.'),
  types: z
    .array(
      z
        .string()
        .regex(/^(?:\*\/\*|[\w.+-]+\/(?:[\w.+-]+|\*))$/, 'must be a media type such as "application/pdf" or "image/*"'),
    )
    .default(['*/*'])
    .describe('The media types to copy, such as "application/pdf" or "image/*".'),
  delay: delay.prefault('100ms').describe('The pause between two requests to one host.'),
  ignoreRobots: z
    .boolean()
    .default(false)
    .describe('Whether to copy what robots.txt forbids, if the provider has agreed.'),
})

const headers = z.record(
  z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'must be a legal HTTP header name'),
  z.string().regex(/^[\t\x20-\x7e]*$/, 'must be one line of ASCII'),
)

/** What `defaults` sets for all sources, and each source may override. */
export const settings = z
  .strictObject({
    every: schedule.describe('How often to harvest: a duration, a cron expression, or "manual".'),
    auditEvery: interval.describe('How often a harvest is a full audit, or "manual".'),
    timeout: timeout.describe('How long to wait for an answer.'),
    retries: z.int().min(0).max(20).describe('How often to repeat a request that failed.'),
    retryDelay: delay.describe('The pause before the first retry; it doubles with each.'),
    delay: delay.describe('The pause between two requests.'),
    connections: z.int().min(1).max(32).describe('How many requests a harvest may have open to the source.'),
    maxReplySize: sizeUpTo('500MB').describe('The largest reply, after decompression.'),
    formats: z.array(z.string().regex(PREFIX, 'must be a metadata prefix')).min(1).describe('The formats to mirror.'),
    trust: z.number().describe('The higher wins a collision under the policy "trusted".'),
    mirror: z.boolean().describe('Whether to store records, or only their identifiers.'),
    repair: z.boolean().describe('Whether the proxy mends replies, or passes them on byte for byte.'),
    fixMojibake: z.boolean().describe('Whether to mend UTF-8 that was encoded twice.'),
    checkListSize: z.boolean().describe('Whether a list must meet its completeListSize to count as complete.'),
    identifiers: z.enum(['keep', 'qualify']).describe('Whether /oai qualifies every identifier with the source.'),
    resources: z.union([z.boolean(), resources]).describe('Whether to copy the files that records point at.'),
    byValue: sizeUpTo('16MB').describe('The largest file that a directory source puts inside a record.'),
    headers: headers.describe('HTTP headers for the source, and for no other host.'),
    ca: z.string().min(1).describe('A PEM or DER file with the certificate authorities to trust for the source.'),
    fingerprint: z
      .string()
      .regex(/^[\da-f]{2}(?::?[\da-f]{2}){31}$/i, 'must be a SHA-256 fingerprint: 32 pairs of hexadecimal digits')
      .describe('The SHA-256 fingerprint of the one certificate to accept from the source, even if it has expired.'),
    ...hubSettings,
  })
  .partial()

const BUILT_IN = {
  every: (6 * 3.6e6) as number | Cron,
  auditEvery: 30 * 8.64e7,
  timeout: 60_000,
  retries: 5,
  retryDelay: 1000,
  delay: 0,
  connections: 1,
  maxReplySize: 256e6,
  trust: 0,
  mirror: true,
  repair: true,
  fixMojibake: false,
  checkListSize: true,
  byValue: 100_000,
  identifiers: 'keep' as 'keep' | 'qualify',
  headers: {} as Record<string, string>,
}

const TYPES_WITH_PATH = SOURCE_TYPE_NAMES.filter((type) => typeOf({ type }).locatedBy.includes('path'))
  .map((type) => `"${type}"`)
  .join(', ')

export const source = settings
  .extend({
    id: z
      .string()
      .regex(SOURCE_ID, 'must be lower-case letters, digits, ".", "_" and "-", and start with a letter or digit'),
    type: z.enum(SOURCE_TYPE_NAMES).default('oai'),
    name: z.string().optional().describe('A name for people; by default the one that the source gives.'),
    url: pastedUrl.optional().describe('The base URL of a provider, or the URL of a Static Repository file.'),
    path: z.string().min(1).optional().describe('The file or folder, relative to the configuration file.'),
    set: z
      .union([z.string().min(1), z.array(z.string().min(1)).min(1)], 'must be a setSpec in quotes, or a list of them')
      .optional()
      .describe('The set, or the sets, to mirror.'),
    ...hubSourceKeys,
    ...archiveKeys,
  })
  .superRefine((given, context) => {
    const { type, url, path } = given
    const complain = (key: string, message: string) => context.addIssue({ code: 'custom', path: [key], message })
    checkArchiveKeys(given, complain)
    const { locatedBy } = typeOf({ type })
    if (!locatedBy.includes('path')) {
      if (path) complain('path', `needs a "type" beside it, one of ${TYPES_WITH_PATH}`)
      else if (!url) complain('url', "is missing: give the provider's base URL")
    } else if (locatedBy.includes('url')) {
      if (!url === !path) complain('path', 'or "url" must be given, but not both')
    } else if (url || !path) complain('path', 'must be given, and no "url"')
  })

/** A source as it is written in the configuration. */
export type SourceInput = z.input<typeof source>
export type ResourceSettings = z.output<typeof resources>
export type Settings = z.output<typeof settings>

/** A source with every default filled in. Durations are in milliseconds, sizes in bytes, and paths absolute. */
export type SourceConfig = typeof BUILT_IN &
  HubSettings &
  ArchiveSettings &
  Pick<z.output<typeof source>, 'id' | 'type' | 'name' | 'url' | 'path' | 'set' | 'formats' | 'ca' | 'fingerprint'> & {
    /** The configured sets as legal setSpecs. With none, the whole source is selected. */
    sets: string[]
    resources: ResourceSettings | undefined
  }

const OAI_ARGUMENT = /^(?:verb|metadataPrefix|identifier|from|until|set|resumptionToken)(?:=|$)/

/** People paste a request where a base URL belongs. The URL's own parameters stay as they are written. */
function toBaseUrl(url: URL): void {
  url.search = url.search
    .slice(1)
    .split('&')
    .filter((parameter) => parameter && !OAI_ARGUMENT.test(parameter))
    .join('&')
}

/** Moves a user and password from the URL to a header, so that no log or provenance shows them. */
function takeCredentials(url: URL): Record<string, string> {
  if (!url.username) return {}
  const credentials = Buffer.from(querystring.unescape(`${url.username}:${url.password}`))
  url.username = ''
  url.password = ''
  return { authorization: `Basic ${credentials.toString('base64')}` }
}

export function completeSource(given: z.output<typeof source>, defaults: Settings, folder: string): SourceConfig {
  const stated = (values: object) =>
    Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined))
  const merged = { ...BUILT_IN, ...stated(defaults), ...stated(given) } as typeof BUILT_IN & typeof given
  const url = merged.url ? new URL(merged.url) : undefined
  if (url) url.hash = ''
  if (url && typeOf(merged).isProvider) toBaseUrl(url)
  const headers = Object.entries({ ...(url && takeCredentials(url)), ...defaults.headers, ...given.headers })
  return {
    ...merged,
    url: url?.href,
    sets: [...new Set([merged.set ?? []].flat().map(toSetSpec))],
    headers: Object.fromEntries(headers.map(([name, value]) => [name.toLowerCase(), value])),
    path: merged.path && resolve(folder, merged.path),
    ca: merged.ca && resolve(folder, merged.ca),
    resources: merged.resources === true ? resources.parse({}) : merged.resources || undefined,
    ...completeHubSettings(given, defaults, folder),
  }
}

/** A source id made from a URL's host, or from its path too where the host is taken. */
export function suggestId(url: string, isTaken: (id: string) => boolean): string {
  const { hostname, pathname } = new URL(url)
  const slug = (text: string) =>
    text
      .toLowerCase()
      .replace(/[^a-z0-9.]+/g, '-')
      .slice(0, 90)
      .replace(/^[.-]+|[.-]+$/g, '')
  const host = slug(hostname.replace(/^www\./, '')) || 'source'
  let id = isTaken(host) ? slug(`${host}${pathname}`) : host
  for (let count = 2; isTaken(id); count++) id = `${host}-${count}`
  return id
}

/** The `set` and `metadataPrefix` of a request that was pasted as a source's URL, unless the source states its own. */
export function selectionInUrl({ type = 'oai', url, set, formats }: SourceInput): Pick<SourceInput, 'set' | 'formats'> {
  const given = typeOf({ type }).isProvider ? URL.parse(completeUrl(url ?? '') ?? '')?.searchParams : undefined
  const [urlSet, prefix] = [given?.get('set'), given?.get('metadataPrefix')]
  return {
    ...(urlSet && !set && { set: urlSet }),
    ...(prefix && PREFIX.test(prefix) && !formats && { formats: [prefix] }),
  }
}
