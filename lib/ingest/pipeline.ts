import type { Config } from '../config/config.ts'
import type { HubSettings, XsltEntry } from '../config/hub.ts'
import { ConfigError } from '../config/messages.ts'
import { loadCrosswalks } from '../formats/load-crosswalks.ts'
import type { SheetCrosswalk } from '../formats/xslt/derivations.ts'
import type { Engines } from '../formats/xslt/engines.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { openRule } from '../validation/rules.ts'
import { Pipeline } from './source-pipeline.ts'
import { changes } from './steps/changes.ts'
import { crosswalks, type SourceCrosswalks } from './steps/crosswalks.ts'
import { identifiers } from './steps/identifiers.ts'
import { convertedHashes, setsByRule } from './steps/outputs.ts'
import { provenance } from './steps/provenance.ts'
import { exclusion, validation } from './steps/validation.ts'

export type LoadedCrosswalks = Omit<SourceCrosswalks, 'sheets'>

type PipelineSettings = Pick<HubSettings, 'crosswalks' | 'validate' | 'exclude'>

const DEFAULT_SETTINGS: PipelineSettings = { crosswalks: [], validate: [], exclude: [] }
const WATCH_EVERY = 5000

/** Gives each source its pipeline, and makes it anew when the files of a stylesheet or a schema change. */
export class Pipelines {
  readonly #config: Config
  readonly #modules: LoadedCrosswalks
  readonly #engines: Engines
  #known = new WeakMap<PipelineSettings, Promise<Pipeline>>()
  /** The versions of stylesheets and rules that are known to compile. */
  readonly #sound = new Set<string>()
  /** By their paths. Node loads a module only once, so its version must not follow its file. */
  readonly #ownModules = new Map<string, Promise<LoadedCrosswalks>>()
  #changesSeen = 0

  constructor(config: Config, modules: LoadedCrosswalks, engines: Engines) {
    this.#config = config
    this.#modules = modules
    this.#engines = engines
  }

  /** The pipeline as its files were when they were last looked at. Throws `ConfigError` if one cannot be read. */
  of({ config }: Pick<RegisteredSource, 'config'>): Promise<Pipeline> {
    const hasOwn = config.crosswalks.length + config.validate.length + config.exclude.length > 0
    const settings = hasOwn ? config : DEFAULT_SETTINGS
    const known = this.#known.get(settings)
    if (known) return known
    const pipeline = this.build(settings)
    this.#known.set(settings, pipeline)
    pipeline.catch(() => this.#known.delete(settings))
    return pipeline
  }

  /** The pipeline as its files are now. Throws `ConfigError`, with the file and the line, if one does not compile. */
  async compiled(source: RegisteredSource): Promise<Pipeline> {
    await this.refresh()
    return this.#compile(await this.of(source))
  }

  /**
   * Compiles the stylesheets and schemas of these sources, and returns the faults by source. Throws `ConfigError` if a
   * fault leaves no source to work on.
   */
  async verify(sources: readonly RegisteredSource[]): Promise<Map<string, ConfigError>> {
    await this.refresh()
    await this.#compile(await this.build(DEFAULT_SETTINGS))
    const faults = new Map<string, ConfigError>()
    for (const source of sources) {
      try {
        await this.#compile(await this.of(source))
        const { presentation } = source.config
        if (typeof presentation === 'string') await (await this.#engines.open(presentation)).compile()
      } catch (error) {
        if (!(error instanceof ConfigError) || faults.size === sources.length - 1) throw error
        faults.set(source.id, error)
      }
    }
    return faults
  }

  /** Forgets all pipelines if a file has changed. */
  async refresh(): Promise<void> {
    const changes = await this.#engines.hashes.countChanges()
    if (changes !== this.#changesSeen) this.#known = new WeakMap()
    this.#changesSeen = changes
  }

  /** Calls `onChange` after files have changed, one call at a time, until the signal ends it. */
  watch(onChange: () => Promise<unknown>, signal: AbortSignal): void {
    let reported = this.#changesSeen
    const look = async () => {
      await this.refresh()
      const hasChanged = reported !== this.#changesSeen
      reported = this.#changesSeen
      if (hasChanged && !signal.aborted) await onChange()
      if (!signal.aborted) timer.refresh()
    }
    const timer = setTimeout(look, WATCH_EVERY).unref()
    signal.addEventListener('abort', () => clearTimeout(timer))
  }

  /** A new pipeline for these settings. */
  async build({ crosswalks: entries, validate, exclude }: PipelineSettings): Promise<Pipeline> {
    const modules = entries.filter((entry) => typeof entry === 'string')
    const loaded = modules.length > 0 ? await this.#loadModules(modules) : this.#modules
    const sheets = await Promise.all([
      ...entries.filter((entry) => typeof entry !== 'string').map((entry) => this.#openSheet(entry, true)),
      ...this.#config.stylesheets.map((entry) => this.#openSheet(entry, false)),
    ])
    const rules = await Promise.all(validate.map((rule) => openRule(rule, this.#engines)))
    const steps = [
      provenance,
      changes,
      identifiers,
      crosswalks({ ...loaded, sheets }),
      ...(rules.length > 0 ? [validation(rules)] : []),
      ...(exclude.length > 0 ? [exclusion(exclude)] : []),
      convertedHashes,
      setsByRule(this.#config.sets),
    ]
    return new Pipeline(steps, { ...loaded, sheets }, rules)
  }

  #loadModules(files: string[]): Promise<LoadedCrosswalks> {
    const key = files.join('\n')
    const loading = this.#ownModules.get(key) ?? loadCrosswalks([...files, ...this.#config.crosswalks])
    this.#ownModules.set(key, loading)
    loading.catch(() => this.#ownModules.delete(key))
    return loading
  }

  async #openSheet(entry: XsltEntry, isOwn: boolean): Promise<SheetCrosswalk> {
    const strings = Object.values(entry.params).map(String)
    return { ...entry, isOwn, stylesheet: await this.#engines.open(entry.xslt, { strings }) }
  }

  async #compile(pipeline: Pipeline): Promise<Pipeline> {
    for (const program of [...pipeline.crosswalks.sheets.map(({ stylesheet }) => stylesheet), ...pipeline.rules]) {
      if (!this.#sound.has(program.version)) await program.compile()
      this.#sound.add(program.version)
    }
    return pipeline
  }
}
