import { earlierOf } from '../dates.ts'
import { OaiError } from '../errors.ts'
import type { Header, Identity, ListQuery, MetadataFormat, OaiRecord, OaiSet, Page, Repository } from '../model.ts'
import { type OaiRequest, parseRequest } from './request.ts'
import type { Tokens } from './tokens.ts'

export interface Endpoint {
  /** Opens the repository for a valid request. */
  open(request: OaiRequest): Promise<Repository>
  /** Identifies the endpoint in tokens. Unlike the base URL, it stays the same when the host changes. */
  path: string
  tokens: Tokens
  /** The current time, but not later than the datestamp of any unfinished commit. */
  now(): Promise<string>
}

export interface Paging {
  /** Empty on the last page of a split list. */
  token: string
  position: number
  size: number | undefined
}

export type Content =
  | { kind: 'errors'; errors: OaiError[] }
  | { kind: 'Identify'; identity: Identity }
  | { kind: 'ListMetadataFormats'; formats: MetadataFormat[] }
  | { kind: 'ListSets'; items: OaiSet[] }
  | { kind: 'ListIdentifiers'; items: Header[] }
  | { kind: 'GetRecord' | 'ListRecords'; items: OaiRecord[] }

/** A reply before it is written, as XML for harvesters or as a page for people. */
export interface Answer {
  responseDate: string
  /** Absent after badVerb and badArgument, which must not echo the arguments (OAI-PMH 3.2). */
  request: OaiRequest | undefined
  content: Content
  paging?: Paging | undefined
  /** The format of the records, which a request with a token does not show. */
  prefix?: string | undefined
}

type Outcome = Pick<Answer, 'content' | 'paging' | 'prefix'> & { sourceDate?: string | undefined }

async function list<Item>(
  request: OaiRequest,
  { path, tokens }: Endpoint,
  fetch: (query: ListQuery, cursor?: string) => Promise<Page<Item>>,
  toContent: (items: Item[]) => Content,
): Promise<Outcome> {
  const { verb, metadataPrefix = '', from, until, set, resumptionToken } = request
  const name = `${path} ${verb}`
  const resumed = resumptionToken === undefined ? undefined : tokens.read(name, resumptionToken)
  const { query = { prefix: metadataPrefix, from, until, set }, position = 0 } = resumed ?? {}
  const { items, next, size, responseDate } = await fetch(query, resumed?.cursor)
  if (items.length === 0) {
    const errors = [
      verb === 'ListSets'
        ? new OaiError(resumed ? 'badResumptionToken' : 'noSetHierarchy', 'There are no sets to list')
        : new OaiError('noRecordsMatch', 'No record matches these arguments'),
    ]
    return { content: { kind: 'errors', errors }, sourceDate: responseDate }
  }
  const token = next === undefined ? '' : tokens.write(name, { query, cursor: next, position: position + items.length })
  return {
    content: toContent(items),
    paging: token || resumed ? { token, position, size } : undefined,
    prefix: query.prefix,
    sourceDate: responseDate,
  }
}

async function perform(request: OaiRequest, endpoint: Endpoint): Promise<Outcome> {
  const repository = await endpoint.open(request)
  const { verb: kind, identifier, metadataPrefix = '' } = request
  switch (kind) {
    case 'Identify':
      return { content: { kind, identity: await repository.identify() } }
    case 'ListMetadataFormats': {
      const formats = await repository.listMetadataFormats(identifier)
      if (formats.length === 0) throw new OaiError('noMetadataFormats', 'No format is available')
      return { content: { kind, formats } }
    }
    case 'GetRecord':
      return { content: { kind, items: [await repository.getRecord(identifier ?? '', metadataPrefix)] } }
    case 'ListSets':
      return list(
        request,
        endpoint,
        (_, cursor) => repository.listSets(cursor),
        (items) => ({ kind, items }),
      )
    case 'ListIdentifiers':
      return list(request, endpoint, repository.listIdentifiers.bind(repository), (items) => ({ kind, items }))
    case 'ListRecords':
      return list(request, endpoint, repository.listRecords.bind(repository), (items) => ({ kind, items }))
  }
}

/** The one implementation of OAI-PMH 2.0, behind every base URL. Errors outside the protocol are thrown. */
export async function answer(parameters: URLSearchParams, endpoint: Endpoint): Promise<Answer> {
  // Taken before anything is read, so that harvesting from this date misses nothing.
  const now = await endpoint.now()
  const request = parseRequest(parameters)
  if (Array.isArray(request))
    return { responseDate: now, request: undefined, content: { kind: 'errors', errors: request } }
  try {
    const { content, paging, prefix = request.metadataPrefix, sourceDate = now } = await perform(request, endpoint)
    // If a source's clock is slow, its next changes get earlier datestamps, so responseDate follows that clock.
    return { responseDate: earlierOf(sourceDate, now), request, content, paging, prefix }
  } catch (error) {
    if (!(error instanceof OaiError)) throw error
    const isEchoed = error.code !== 'badArgument' && error.code !== 'badVerb'
    return { responseDate: now, request: isEchoed ? request : undefined, content: { kind: 'errors', errors: [error] } }
  }
}
