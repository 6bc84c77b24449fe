import { basename, resolve } from 'node:path'
import { Engines } from '../formats/xslt/engines.ts'
import type { OaiRecord } from '../oai/model.ts'
import { NS, OAI_DC } from '../oai/namespaces.ts'
import { parseDocument } from '../xml/document.ts'
import { oaiDcFaults } from './oai-dc.ts'
import { openXsd } from './xsd.ts'

const TIMEOUT = 30_000
const KINDS_SHOWN = 5
const MAX_KINDS = 1000

/** The faults of many records against one schema, counted by message. */
class Tally {
  checked = 0
  #invalid = 0
  readonly #kinds = new Map<string, { count: number; example: string }>()

  add(identifier: string, messages: readonly string[]): void {
    this.checked++
    if (messages.length > 0) this.#invalid++
    for (const message of new Set(messages)) {
      const kind = this.#kinds.get(message)
      if (kind) kind.count++
      else if (this.#kinds.size < MAX_KINDS) this.#kinds.set(message, { count: 1, example: identifier })
    }
  }

  /** The total, then the most frequent faults. */
  lines(): string[] {
    if (this.#invalid === 0) return []
    const kinds = [...this.#kinds].sort(([, a], [, b]) => b.count - a.count).slice(0, KINDS_SHOWN)
    return [
      `${this.#invalid} of ${this.checked} records are not`,
      ...kinds.map(([message, { count, example }]) => `${message} (in ${count}, such as ${example})`),
    ]
  }
}

/** Validates the records that `check` reads: oai_dc always, and other formats against the schemas that it is given. */
export class SchemaCheck {
  readonly #engines = new Engines({ timeout: TIMEOUT })
  readonly #dublinCore = new Tally()
  readonly #schemas: { name: string; validator: Awaited<ReturnType<typeof openXsd>>; tally: Tally }[] = []
  #pending: Promise<unknown> = Promise.resolve()

  /** Throws `ConfigError` if a schema is faulty. */
  async load(xsdFiles: readonly string[]): Promise<void> {
    for (const file of xsdFiles) {
      const validator = await openXsd(resolve(file), this.#engines)
      await validator.compile()
      this.#schemas.push({ name: basename(file), validator, tally: new Tally() })
    }
  }

  /** A schema applies to the records whose root is in its namespace. */
  add(records: readonly OaiRecord[], prefix?: string): void {
    const parsed = records.flatMap(({ identifier, metadata }) =>
      metadata ? { identifier, metadata, root: parseDocument(metadata) } : [],
    )
    for (const { identifier, root } of parsed) {
      if (root.uri !== NS.oai_dc && prefix !== OAI_DC.prefix) continue
      this.#dublinCore.add(
        identifier,
        Array.from(oaiDcFaults(root), ({ message }) => message),
      )
    }
    for (const { validator, tally } of this.#schemas) {
      const matching = parsed.filter(({ root }) => root.uri === validator.namespace)
      this.#pending = this.#pending.then(async () => {
        const faults = await validator.validate(matching.map(({ metadata }) => metadata))
        for (const [index, { identifier }] of matching.entries())
          tally.add(identifier, faults[index]?.map(({ message }) => message) ?? [])
      })
      // `finish` reports the failure.
      this.#pending.catch(() => {})
    }
  }

  /** Each rule that was checked, and how it is broken. */
  async finish(): Promise<{ rule: string; faults: string[] }[]> {
    await this.#pending.finally(() => this.#engines.close())
    const results = this.#schemas.map(({ name, validator, tally }) => ({
      rule: `Records are valid against ${name}`,
      faults: tally.checked > 0 ? tally.lines() : [`no record is in its namespace, ${validator.namespace}`],
    }))
    if (this.#dublinCore.checked === 0) return results
    return [{ rule: 'Records in oai_dc are valid Dublin Core', faults: this.#dublinCore.lines() }, ...results]
  }
}
