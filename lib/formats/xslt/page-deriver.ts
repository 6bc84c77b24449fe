import { basename, dirname, sep } from 'node:path'
import { ConfigError } from '../../config/messages.ts'
import { messageOf } from '../../oai/errors.ts'
import type { MetadataFormat, OaiRecord } from '../../oai/model.ts'
import { detach } from '../../xml/detach.ts'
import { parseDocument } from '../../xml/document.ts'
import { convertPage } from '../convert-page.ts'
import type { CrosswalkTable } from '../crosswalks.ts'
import { cleans, type Derivation, type SheetCrosswalk } from './derivations.ts'
import { recordParameters, withoutDeclaration, type XsltOutput } from './model.ts'
import type { EngineReply } from './pool.ts'

/** What became of one record. A deleted record has none of these. */
export interface Derived {
  metadata?: Buffer | undefined
  /** A stylesheet gave an empty result. One that cleans a format withholds the whole record, another only its format. */
  withheld?: { sheet: string; isWholeRecord: boolean }
  /** `sheet` is absent if another crosswalk failed. `namespace` is that of a result which is in the wrong one. */
  failure?: { sheet?: string; message: string; wasInterrupted?: true | undefined; namespace?: string }
  /** What the stylesheets printed. */
  messages?: string[]
}

const LONGEST_MESSAGE = 1000
/** Where no template matches, XSLT's built-in ones copy the text. Other hubs give their stylesheets the whole record. */
const NEEDS_ROOT_TEMPLATE = 'A template must match the root of the metadata, which has no <record> around it'
const NO_CONTENT = /^(?:\s|<!--(?:(?!-->).)*-->|<\?(?:(?!\?>).)*\?>)*$/s

/** Faults of the stylesheet or of a table, which libxslt finds only when it gets there. */
const NOT_THE_RECORDS_FAULT =
  /, line \d+: (?:Variable .* not been declared|The called template|Unregistered function)|is not well-formed:|SXXP0003/

/** A typing error that stops every record must not turn a whole source into deletions. */
function refuseFaultySheet([first, ...others]: EngineReply<XsltOutput>[]): void {
  if (!first || !('error' in first) || others.length === 0 || !NOT_THE_RECORDS_FAULT.test(first.error)) return
  if (others.every((reply) => 'error' in reply && reply.error === first.error)) throw new ConfigError(first.error)
}

function readResult(reply: EngineReply<XsltOutput>, entry: SheetCrosswalk, input: MetadataFormat): Derived {
  const sheet = basename(entry.xslt)
  const fail = (cause: string, wasInterrupted?: true) => {
    // The message is shown to providers, who have no use for the folder.
    const text = cause.replace(dirname(entry.xslt) + sep, '').slice(0, LONGEST_MESSAGE)
    return { failure: { sheet, message: text.startsWith(sheet) ? text : `${sheet}: ${text}`, wasInterrupted } }
  }
  if ('error' in reply) return fail(reply.error, reply.wasInterrupted)
  const { messages } = reply.output
  const text = withoutDeclaration(reply.output.text)
  if (NO_CONTENT.test(text)) return { withheld: { sheet, isWholeRecord: cleans(entry, input) }, messages }
  if (!text.includes('<')) return { ...fail(`its result is only text. ${NEEDS_ROOT_TEMPLATE}`), messages }
  const { namespace } = entry.to ?? input
  try {
    const root = parseDocument(Buffer.from(text))
    if (root.uri === namespace) return { metadata: detach(root), messages }
    const advice = entry.to ? '' : '; a stylesheet that makes another format needs "to"'
    const { failure } = fail(`its result is in the namespace "${root.uri}", and not in "${namespace}"${advice}`)
    return { failure: { ...failure, namespace: root.uri }, messages }
  } catch (error) {
    return { ...fail(`its result is not one well-formed element (${messageOf(error)})`), messages }
  }
}

/** Takes one page of records through derivations. A stage that several formats share runs once. */
export class PageDeriver {
  readonly #records: readonly OaiRecord[]
  readonly #source: string
  readonly #table: CrosswalkTable
  readonly #results = new Map<Derivation, Promise<Derived[]>>()

  constructor(records: readonly OaiRecord[], source: string, table: CrosswalkTable) {
    this.#table = table
    this.#records = records
    this.#source = source
  }

  /** One result for each record. */
  derive(derivation: Derivation): Promise<Derived[]> {
    const results = this.#results.get(derivation) ?? this.#run(derivation)
    this.#results.set(derivation, results)
    return results
  }

  async #run({ stage }: Derivation): Promise<Derived[]> {
    if (!stage) return this.#records.map(({ metadata }) => ({ metadata }))
    const before = await this.derive(stage.input)
    const live = this.#records.flatMap((record, index) => {
      const metadata = before[index]?.metadata
      return metadata ? { index, record: { ...record, metadata } } : []
    })
    const records = live.map(({ record }) => record)
    const { format } = stage.input
    const made: Derived[] =
      'sheet' in stage
        ? await this.#transform(records, stage.sheet, format)
        : (await convertPage(this.#table, format.namespace, stage.chain, records)).map((result) =>
            'message' in result ? { failure: result } : result,
          )
    const results = [...before]
    for (const [position, { index }] of live.entries()) {
      const messages = [...(before[index]?.messages ?? []), ...(made[position]?.messages ?? [])]
      results[index] = { ...made[position], messages }
    }
    return results
  }

  async #transform(records: OaiRecord[], sheet: SheetCrosswalk, input: MetadataFormat): Promise<Derived[]> {
    const replies = await sheet.stylesheet.run(
      records.map((record) => ({
        xml: String(record.metadata),
        params: { ...recordParameters(record, this.#source), ...sheet.params },
      })),
    )
    refuseFaultySheet(replies)
    return replies.map((reply) => readResult(reply, sheet, input))
  }
}
