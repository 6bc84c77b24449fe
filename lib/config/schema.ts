import * as z from 'zod'
import { DC_FIELDS } from '../oai/dublin-core.ts'
import { SET_SPEC } from '../oai/syntax.ts'
import { hubKeys } from './hub.ts'
import { settings, source } from './source.ts'
import { delay, duration, httpUrl, retention, sizeUpTo, timeout } from './units.ts'

const pattern = z.string().superRefine((text, context) => {
  try {
    new RegExp(text, 'i')
  } catch (error) {
    context.addIssue({ code: 'custom', message: `must be a regular expression (${(error as Error).message})` })
  }
})

const setRule = z.strictObject({
  spec: z.string().regex(SET_SPEC, 'must be a setSpec: letters, digits, "-", "_", "." and ":"'),
  name: z.string().optional(),
  match: z
    .strictObject(Object.fromEntries(DC_FIELDS.map((field) => [field, pattern.optional()])))
    .refine((match) => Object.keys(match).length > 0, 'must name a Dublin Core field')
    .describe('A pattern for each Dublin Core field. Every field needs a value that matches, whatever its case.'),
})

const gateway = z.strictObject({
  timeout: timeout.prefault('30s').describe("How long to wait for a file's server."),
  wait: delay.prefault('5s').describe('How long a request waits for a new version before it gets 503.'),
  maxSize: sizeUpTo('500MB').prefault('50MB'),
  maxRepositories: z.int().min(0).default(1000),
  maxPerClient: z.int().min(0).default(100).describe('How many registrations one client may attempt in an hour.'),
  dropAfter: duration.prefault('30d').describe('How long a file may stay unreachable or invalid.'),
  federate: z.boolean().default(false).describe('Whether registered files join /federation and /index.'),
})

const positive = z.int().min(1)

export const schema = z.strictObject({
  $schema: z.string().optional(),
  host: z.string().min(1).default('127.0.0.1'),
  port: z.int().min(0).max(65_535).default(8080),
  baseUrl: httpUrl
    .refine((url) => !/[?#@]/.test(url), 'must have no query, fragment or password')
    .optional()
    .describe('The URL at which others reach the relay. It may have a path.'),
  name: z.string().min(1).default('oai-relay'),
  adminEmail: z
    .string()
    .regex(/^[!-?A-~]+@[!-?A-~]+\.[!-?A-~]+$/, 'must be an e-mail address with a dot in its domain')
    .default('admin@example.org'),
  adminToken: z
    .string()
    .min(1, 'is empty: set it, or leave the key out')
    .optional()
    .describe('Allows changes over HTTP.'),
  dataDir: z.string().min(1).default('data'),
  store: z
    .string()
    .regex(/^(?:level$|postgres(?:ql)?:\/\/)/, 'must be "level" or a postgres:// URL')
    .default('level'),
  resourceDir: z.string().min(1).optional().describe('Where copies of resources go; by default inside dataDir.'),
  pageSize: positive.max(10_000).default(500),
  collisions: z.enum(['newest', 'trusted', 'keepBoth']).default('newest'),
  keepHistory: retention
    .prefault('30d')
    .describe('How long earlier versions of records, and removed sources, are kept.'),
  allowPrivate: z
    .array(z.string().regex(/^[^\s/*]+$/, 'must be one host, or host:port, without a scheme or a range'))
    .default([])
    .describe('Private hosts that URLs from outside may lead to.'),
  concurrency: z
    .strictObject({
      harvests: positive.default(8).describe('Sources harvested at one time.'),
      perHost: positive.default(2).describe('Requests that harvests have open to one host.'),
      federation: positive.default(256).describe('Members that one request to /federation asks at one time.'),
    })
    .prefault({}),
  defaults: settings.default({}),
  gateway: z
    .union([z.boolean(), gateway])
    .default(true)
    .transform((given) => (given === true ? gateway.parse({}) : given)),
  sets: z.array(setRule).default([]),
  sources: z.array(source).default([]),
  ...hubKeys,
  search: z.boolean().default(true).describe('Whether to keep a search index, and to serve /search and /sru.'),
  citations: z
    .boolean()
    .default(false)
    .describe('Whether to find the references of records, and link them to the works that the relay holds.'),
  services: z
    .array(
      z.strictObject({
        name: z.string().min(1),
        url: httpUrl,
        link: z
          .string()
          .regex(/^https?:\/\/.*\{identifier\}/, 'must be a URL that holds {identifier}')
          .optional(),
      }),
    )
    .default([])
    .describe("Other OAI-PMH services that a record's page links to if they hold its identifier."),
  webhook: httpUrl.optional().describe('Gets a POST when a source turns partial or failed, or recovers.'),
  rateLimit: z
    .strictObject({ requests: positive, per: timeout.prefault('1m') })
    .optional()
    .describe('Per client.'),
  trustProxy: z.boolean().default(false).describe('Whether the last address in X-Forwarded-For is the client.'),
  logLevel: z.enum(['debug', 'info', 'warn', 'error', 'silent']).default('info'),
})

/** For editors. config.schema.json is made from it. */
export const jsonSchema = (): object => ({
  title: 'oai-relay configuration',
  ...z.toJSONSchema(schema, { io: 'input' }),
})

/** The configuration as it is written. */
export type ConfigInput = z.input<typeof schema>
export type SetRule = z.output<typeof setRule>
export type GatewaySettings = z.output<typeof gateway>
