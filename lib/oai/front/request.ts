import { isDatestamp } from '../dates.ts'
import { OaiError } from '../errors.ts'
import { isPrefix, isSetSpec, toUri } from '../syntax.ts'

const LIST_OPTIONS = ['from', 'until', 'set', 'resumptionToken']

/** OAI-PMH 4: the arguments of each verb. A resumption token excludes all others. */
const VERBS = {
  Identify: { required: [], optional: [] },
  ListMetadataFormats: { required: [], optional: ['identifier'] },
  ListSets: { required: [], optional: ['resumptionToken'] },
  GetRecord: { required: ['identifier', 'metadataPrefix'], optional: [] },
  ListIdentifiers: { required: ['metadataPrefix'], optional: LIST_OPTIONS },
  ListRecords: { required: ['metadataPrefix'], optional: LIST_OPTIONS },
} satisfies Record<string, { required: string[]; optional: string[] }>

export type Verb = keyof typeof VERBS

export type OaiRequest = {
  verb: Verb
  identifier?: string
  metadataPrefix?: string
  from?: string
  until?: string
  set?: string
  resumptionToken?: string
}

const SYNTAX: Record<string, (value: string) => boolean> = {
  metadataPrefix: isPrefix,
  from: isDatestamp,
  until: isDatestamp,
  set: isSetSpec,
}

const isVerb = (text: string): text is Verb => Object.hasOwn(VERBS, text)
const quoted = (text: string) => `"${text.slice(0, 80)}"`

function* faultsOf(verb: Verb, parameters: URLSearchParams): Generator<string> {
  const { required, optional }: { required: string[]; optional: string[] } = VERBS[verb]
  const names = new Set(parameters.keys())
  names.delete('verb')
  for (const name of [...names].slice(0, 10)) {
    const [value = '', ...more] = parameters.getAll(name)
    if (!required.includes(name) && !optional.includes(name))
      yield `${verb} does not accept the argument ${quoted(name)}`
    else if (more.length > 0) yield `The argument ${name} is given twice`
    else if (!(SYNTAX[name]?.(value) ?? value.trim() !== '')) yield `${quoted(value)} is not a valid value of ${name}`
  }
  if (names.has('resumptionToken') && optional.includes('resumptionToken')) {
    if (names.size > 1) yield 'A resumptionToken must be the only argument'
    return
  }
  for (const name of required) if (!names.has(name)) yield `${verb} needs the argument ${name}`
  const [from, until] = [parameters.get('from') ?? '', parameters.get('until') ?? '']
  if (!isDatestamp(from) || !isDatestamp(until)) return
  if (from.length !== until.length) yield 'from and until must have the same granularity'
  else if (from > until) yield 'from must not be later than until'
}

/** A valid request, or every error that applies to it. */
export function parseRequest(parameters: URLSearchParams): OaiRequest | OaiError[] {
  const [verb, ...more] = parameters.getAll('verb')
  if (verb === undefined) return [new OaiError('badVerb', 'The argument verb is missing')]
  if (more.length > 0) return [new OaiError('badVerb', 'The argument verb is given twice')]
  if (!isVerb(verb)) return [new OaiError('badVerb', `${quoted(verb)} is not an OAI-PMH verb`)]
  const faults = [...faultsOf(verb, parameters)]
  if (faults.length > 0) return faults.map((fault) => new OaiError('badArgument', fault))
  const request: OaiRequest = { verb, ...Object.fromEntries(parameters) }
  if (request.identifier) request.identifier = toUri(request.identifier.trim())
  return request
}
