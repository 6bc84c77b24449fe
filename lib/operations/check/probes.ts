import type { SourceConfig } from '../../config/source.ts'
import { messageOf } from '../../oai/errors.ts'
import { readReply } from '../../oai/read/reply.ts'
import { type Arguments, toUrl } from '../../sources/oai/quirks.ts'
import { statusFailure } from '../../upstream/failures.ts'
import { headerOf, retryAfterOf } from '../../upstream/headers.ts'
import { waitsInMemory, withRetries } from '../../upstream/retry.ts'
import type { Call, Upstream } from '../../upstream/upstream.ts'
import type { Examination } from './report.ts'

const POLICY = { retries: 0, retryDelay: 0, longestWait: 60_000 }

/** Requests that are wrong on purpose, with the error that each must get (OAI-PMH 3.6). */
const wrongRequests = (metadataPrefix: string): [what: string, code: string, Arguments][] => [
  ['An unknown verb', 'badVerb', { verb: 'NoSuchVerb' }],
  ['A missing argument', 'badArgument', { verb: 'ListRecords' }],
  ['An unknown format', 'cannotDisseminateFormat', { verb: 'ListRecords', metadataPrefix: 'no_such_format' }],
  [
    'An unknown identifier',
    'idDoesNotExist',
    { verb: 'GetRecord', identifier: 'oai:invalid.invalid:none', metadataPrefix },
  ],
  ['An invalid resumption token', 'badResumptionToken', { verb: 'ListRecords', resumptionToken: 'no-such-token' }],
  ['An empty selection', 'noRecordsMatch', { verb: 'ListRecords', metadataPrefix, from: '2999-01-01' }],
]

/** Tests HTTP behaviour and the error conditions, with requests that the client neither retries nor varies. */
export async function probe(
  upstream: Upstream,
  config: SourceConfig,
  prefix: string,
  examination: Examination,
): Promise<void> {
  const waits = waitsInMemory()
  const send = (given: Arguments, call?: Partial<Call>) => {
    const url = toUrl(config.url ?? '', { arguments: given })
    const attempt = async () => {
      const response = await upstream.fetch(url, {
        timeout: config.timeout,
        maxSize: config.maxReplySize,
        home: config,
        ...call,
      })
      if (response.status !== 200 && retryAfterOf(response.headers))
        throw statusFailure(response.status, response.headers)
      return response
    }
    return withRetries(attempt, url.host, waits, POLICY)
  }
  const test = async (rule: string, fault: () => Promise<string | false>, severity?: 'warning') =>
    examination.rule(rule, await fault().catch(messageOf), severity)

  await test(
    'Replies are text/xml',
    async () => {
      const type = headerOf((await send({ verb: 'Identify' })).headers, 'content-type') ?? 'without a Content-Type'
      return !/^text\/xml\b/i.test(type) && `they are ${type}`
    },
    'warning',
  )
  await test(
    'baseURL in Identify is the URL that was requested',
    async () => {
      const { baseURL } = readReply((await send({ verb: 'Identify' })).body)
      return baseURL !== config.url && `it is ${baseURL ?? 'missing'}`
    },
    'warning',
  )
  await test('POST requests work', async () => {
    const { status, body } = await send(
      {},
      { method: 'POST', body: 'verb=Identify', headers: { 'content-type': 'application/x-www-form-urlencoded' } },
    )
    return (
      (status !== 200 || !readReply(body).identity) &&
      `it answers HTTP ${status} without Identify; the relay accepts POST and forwards it as GET`
    )
  })
  for (const [what, code, given] of wrongRequests(prefix)) {
    await test(`${what} gets ${code}`, async () => {
      const { status, body } = await send(given)
      const codes = readReply(body).errors.map((error) => error.code)
      if (!codes.includes(code)) return `it gets ${codes.join(', ') || 'no error'}`
      return status !== 200 && `the error comes with HTTP ${status}; the relay sends it with 200`
    })
  }
}
