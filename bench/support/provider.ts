// A provider of generated records, in a process of its own. Its base URLs are /{kind}/{count}/{name}.
import { createServer } from 'node:http'
import { toDatestamp } from '../../lib/oai/dates.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { envelope, header } from '../../test/support/documents.ts'
import { dublinCore, marcXml } from './records.ts'
import { identifierOf, PAGE_SIZE, SLOW_MEMBER, SLOW_PAGE, SMALL_SET } from './settings.ts'

const ONE_DATE = '2020-01-01T00:00:00Z'
/** Three records in five were loaded on one day. The rest are spread over ten years, in no order. */
const unevenDate = (n) => toDatestamp(n % 5 < 3 ? 1.55e9 + ((n * 13) % 36_000) : 1.3e9 + ((n * 611_953) % 315_360_000))

const DEFAULTS = {
  prefix: 'oai_dc',
  pageSize: PAGE_SIZE,
  delay: 0,
  keepsPages: false,
  dateOf: undefined,
  payloadOf: dublinCore,
}
const KINDS = {
  plain: {},
  ready: { keepsPages: true },
  broken: { keepsPages: true, payloadOf: (n, name) => dublinCore(n, name, true) },
  marc: { keepsPages: true, prefix: 'marc21', payloadOf: marcXml },
  onePage: { keepsPages: true, pageSize: Number.POSITIVE_INFINITY },
  slowMember: { delay: SLOW_MEMBER },
  slowPages: { delay: SLOW_PAGE.delay, pageSize: SLOW_PAGE.size, dateOf: unevenDate },
}
const NAMESPACES = { oai_dc: NS.oai_dc, marc21: NS.marc }
const error = (code) => envelope(`<error code="${code}"/>`)

class Repository {
  requests = 0
  #pages = new Map()
  #selections = new Map()

  constructor(path) {
    const [, kind, count, name] = path.split('/')
    Object.assign(this, DEFAULTS, KINDS[kind], { count: Number(count), name })
  }

  answer({ verb, ...args }) {
    this.requests++
    if (verb === 'ListRecords' || verb === 'ListIdentifiers') return this.#list(verb, args)
    if (verb === 'GetRecord') return this.#getRecord(args.identifier)
    const content = {
      Identify:
        '<repositoryName>Generated</repositoryName><baseURL>http://example.org/oai</baseURL><protocolVersion>2.0</protocolVersion><adminEmail>a@example.org</adminEmail>' +
        `<earliestDatestamp>${this.dateOf ? toDatestamp(1.3e9) : ONE_DATE}</earliestDatestamp><deletedRecord>no</deletedRecord><granularity>YYYY-MM-DDThh:mm:ssZ</granularity>`,
      ListMetadataFormats: `<metadataFormat><metadataPrefix>${this.prefix}</metadataPrefix><schema>http://example.org/schema.xsd</schema><metadataNamespace>${NAMESPACES[this.prefix]}</metadataNamespace></metadataFormat>`,
      ListSets: '<set><setSpec>small</setSpec><setName>Small</setName></set>',
    }[verb]
    return content ? envelope(`<${verb}>${content}</${verb}>`) : error('badVerb')
  }

  #date = (n) => this.dateOf?.(n) ?? ONE_DATE
  #sets = (n) => [`set${n % 20}`, ...(n % Math.ceil(this.count / SMALL_SET) === 0 ? ['small'] : [])]
  #header = (n) => header({ id: identifierOf(n, this.name), date: this.#date(n), sets: this.#sets(n) })
  #record = (n) => `<record>${this.#header(n)}<metadata>${this.payloadOf(n, this.name)}</metadata></record>`

  #getRecord(identifier) {
    const n = this.#select('', '', '').find((candidate) => identifierOf(candidate, this.name) === identifier)
    return n === undefined ? error('idDoesNotExist') : envelope(`<GetRecord>${this.#record(n)}</GetRecord>`)
  }

  /** The numbers of the records that match. */
  #select(from, until, set) {
    const isInRange = (date) => date >= from && date.slice(0, until.length) <= until
    if (!this.dateOf && !isInRange(ONE_DATE)) return []
    const key = [from, until, set].join()
    if (!this.#selections.has(key)) {
      const isSelected = (n) => isInRange(this.#date(n)) && (!set || this.#sets(n).includes(set))
      this.#selections.set(key, Array.from({ length: this.count }, (_, n) => n).filter(isSelected))
    }
    return this.#selections.get(key)
  }

  #list(verb, args) {
    const token = args.resumptionToken ?? [0, args.from, args.until, args.set].join('_')
    const page = this.#pages.get(verb + token) ?? this.#page(verb, token)
    if (this.keepsPages) this.#pages.set(verb + token, page)
    return page
  }

  #page(verb, token) {
    const [offset, ...query] = token.split('_')
    const selected = this.#select(...query)
    const end = Number(offset) + this.pageSize
    const items = selected.slice(Number(offset), end).map(verb === 'ListRecords' ? this.#record : this.#header)
    if (items.length === 0) return error('noRecordsMatch')
    const next = end < selected.length ? [end, ...query].join('_') : ''
    const paging = `<resumptionToken completeListSize="${selected.length}" cursor="${offset}">${next}</resumptionToken>`
    return Buffer.from(envelope(`<${verb}>${items.join('')}${paging}</${verb}>`))
  }
}

const repositories = new Map()
const server = createServer((request, response) => {
  const { pathname, searchParams } = new URL(request.url, 'http://provider')
  if (!repositories.has(pathname)) repositories.set(pathname, new Repository(pathname))
  const repository = repositories.get(pathname)
  if (searchParams.has('count-requests')) return response.end(String(repository.requests))
  const send = () =>
    response.setHeader('content-type', 'text/xml').end(repository.answer(Object.fromEntries(searchParams)))
  if (repository.delay) setTimeout(send, repository.delay)
  else send()
})
server.keepAliveTimeout = 60_000
server.listen({ port: 0, host: '127.0.0.1', backlog: 2048 }, () => process.send(server.address().port))
process.on('disconnect', () => process.exit())
