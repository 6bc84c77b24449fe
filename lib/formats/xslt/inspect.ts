import { dirname } from 'node:path'
import { unescapeText } from '../../xml/escape.ts'
import { filesUnder, limitedReader, readXmlText, resolveReference, statOf } from './files.ts'

/** What can be told from the text of a stylesheet and of the modules that it includes. */
export interface Inspection {
  /** The highest version of XSLT that a module declares. A call of collection() counts as 2.0. */
  xsltVersion: number
  /** Which elements lose their white space: xsl:strip-space applies to lookup tables too. */
  strips: 'none' | 'all' | 'some'
  /** Every file that it may read, and perhaps more. Some may not exist. */
  files: Set<string>
}

// Patterns are used, not the relay's parser, since stylesheets often declare entities.
const VALUE = `\\s*=\\s*(?:"([^"]*)"|'([^']*)')`
export const attributePattern = (element: string, name: string) =>
  new RegExp(`<(?:[\\w.-]+:)?(?:${element})(?=\\s)[^>]*?\\s${name}${VALUE}`, 'g')
const MODULE = attributePattern('include|import', 'href')
const DECLARED_VERSION = attributePattern('stylesheet|transform|package', 'version')
const SIMPLIFIED_VERSION = new RegExp(`\\sxsl:version${VALUE}`, 'g')
const STRIPPED = attributePattern('strip-space', 'elements')
const CATALOG_ENTRY = attributePattern('doc', 'href')
const ENTITY = /<!(?:ENTITY|DOCTYPE)\s[^>"'[]*SYSTEM\s+(?:"([^"]*)"|'([^']*)')/g
const READING_CALL =
  /(?<![\w.-])(document|doc(?:-available)?|(?:uri-)?collection|unparsed-text[\w-]*|json-doc)\s*\(\s*(?:(?:"([^"]*)"|'([^']*)')\s*([,)]))?/g
const COLLECTION_CALL = /\s(?:select|test)\s*=\s*(?:"[^"]*?|'[^']*?)(?<![\w.:-])collection\(/
const PATH_LIKE = /(?<=["'>])[^"'<>\n]{1,300}(?=["'<])/g
const DATA_FILE = /\.(?:xml|xslt?|rdf|txt|json|[ct]sv)$/i

export const valuesOf = (text: string, pattern: RegExp) =>
  [...text.matchAll(pattern)].map(([, doubleQuoted, singleQuoted]) => doubleQuoted ?? singleQuoted ?? '')

class Inspector {
  readonly files = new Set<string>()
  readonly modules = new Map<string, string>()
  hasComputedNames = false
  readonly #skipped: readonly string[]
  readonly #readModule = limitedReader('stylesheet')

  constructor(skipped: readonly string[]) {
    this.#skipped = skipped
  }

  async addModule(file: string, given?: string): Promise<void> {
    if (this.modules.has(file)) return
    const text = unescapeText((given ?? (await this.#readModule(file))).replace(/<!--.*?-->/gs, ''))
    this.modules.set(file, text)
    this.files.add(file)
    for (const reference of [...valuesOf(text, MODULE), ...valuesOf(text, ENTITY)]) {
      const module = resolveReference(reference, file)
      if (module) await this.addModule(module)
    }
    for (const [, name = '', doubleQuoted, singleQuoted, next] of text.matchAll(READING_CALL)) {
      const reference = doubleQuoted ?? singleQuoted
      // The second argument of document() changes what the name is relative to.
      if (reference === undefined || (name === 'document' && next === ',')) this.hasComputedNames = true
      else await this.#add(resolveReference(reference, file), name.endsWith('collection'))
    }
  }

  /** Computed names cannot be followed. Whatever a string names counts, and so do the data files near all of them. */
  async addCandidates(strings: readonly string[]): Promise<void> {
    const folders = new Set<string>()
    for (const [module, text] of this.modules) {
      for (const candidate of new Set([...strings, ...(text.match(PATH_LIKE) ?? [])])) {
        // "/" and ".." are far more often XPath than folders.
        const path = /\w/.test(candidate) ? resolveReference(candidate.trim(), module) : undefined
        const stats = path ? await statOf(path) : undefined
        if (path && stats?.isDirectory()) folders.add(path)
        else if (path && stats) await this.#add(path, /\.xml$/i.test(path))
      }
    }
    for (const file of this.files) folders.add(dirname(file))
    for (const folder of folders) {
      for (const file of await filesUnder(folder, this.#skipped)) if (DATA_FILE.test(file)) this.files.add(file)
    }
  }

  /** A collection is a folder, or a catalog file that lists documents. */
  async #add(path: string | undefined, mayBeCollection: boolean): Promise<void> {
    if (!path) return
    if ((await statOf(path))?.isDirectory()) {
      for (const file of await filesUnder(path, this.#skipped)) this.files.add(file)
      return
    }
    this.files.add(path)
    if (!mayBeCollection) return
    for (const entry of valuesOf(await readXmlText(path), CATALOG_ENTRY))
      await this.#add(resolveReference(unescapeText(entry), path), false)
  }
}

export interface InspectOptions {
  /** The stylesheet's text, if it is not the file's. */
  text?: string | undefined
  /** The values of its parameters, which may name files. */
  strings: readonly string[]
  /** Folders that hold nothing of the stylesheet's. */
  skipped: readonly string[]
}

export async function inspectStylesheet(file: string, { text, strings, skipped }: InspectOptions): Promise<Inspection> {
  const inspector = new Inspector(skipped)
  await inspector.addModule(file, text)
  if (inspector.hasComputedNames) await inspector.addCandidates(strings)
  const all = [...inspector.modules.values()].join('\n')
  const versions = [...valuesOf(all, DECLARED_VERSION), ...valuesOf(all, SIMPLIFIED_VERSION)]
  const stripped = valuesOf(all, STRIPPED).map((elements) => elements.trim())
  const stripsAll = stripped.includes('*') && !all.includes('preserve-space')
  return {
    xsltVersion: Math.max(COLLECTION_CALL.test(all) ? 2 : 1, ...versions.map((version) => Number(version) || 1)),
    strips: stripped.length === 0 ? 'none' : stripsAll ? 'all' : 'some',
    files: inspector.files,
  }
}
