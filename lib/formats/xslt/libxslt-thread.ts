import { readFileSync } from 'node:fs'
import { basename } from 'node:path'
import { fileURLToPath } from 'node:url'
import { workerData } from 'node:worker_threads'
import { localCopyOf } from './files.ts'
import { LibxsltModule } from './libxslt-module.ts'
import {
  MAX_PRINTED,
  STOPPED_SILENTLY,
  type XsltInput,
  type XsltOutput,
  type XsltParameters,
  type XsltProgram,
} from './model.ts'
import { serveBatches } from './thread.ts'

export interface LibxsltLimits {
  maxMemory: number
  maxResultSize: number
  mayReadFiles: boolean
}

/** NOENT, DTDLOAD, DTDATTR and NOCDATA, as in xsltproc, and BIG_LINES. */
const PARSE_OPTIONS = 2 | 4 | 8 | 16_384 | 4_194_304
const MAX_COMPILED = 64
const POSITION = /^(?:compilation|runtime) error(?:: file (\S+)(?: line (\d+))?)?|^(\S+):(\d+): \w+ error : (.*)/
/** libxslt takes a table that it cannot parse for an empty one, and goes on. */
const BROKEN_TABLE = /^file:\S+:\d+: parser error : /m
/** What follows an error without adding to it: a stack of templates, or advice on xsltproc's flags. */
const NOISE = /^(?:#\d+ |Templates:|Variables:|param |var |You can adjust|XPath evaluation returned|error: fetchExt)/

const limits = workerData as LibxsltLimits
let libxslt: LibxsltModule | undefined
/** Pointers to compiled stylesheets, by URL and text. */
const stylesheets = new Map<string, number>()
let current: XsltProgram
let printed = ''
let missingUrl: string | undefined

function read(location: string): Uint8Array | undefined {
  if (!limits.mayReadFiles) return undefined
  const isRemote = /^https?:/i.test(location)
  try {
    // libxml2 gives a path on Windows as /C:/folder.
    const file = isRemote ? localCopyOf(location, fileURLToPath(current.url)) : location.replace(/^\/(?=\w:)/, '')
    return readFileSync(file)
  } catch {
    if (isRemote) missingUrl = location
    return undefined
  }
}

function print(bytes: Buffer): void {
  printed = (printed + bytes.toString()).slice(-MAX_PRINTED)
}

const printedLines = () => printed.split('\n').filter((line) => line.trim() && !NOISE.test(line))

/** The first error that libxslt printed, or else the last messages, of which one stopped the stylesheet. */
function printedError(): Error {
  if (missingUrl) {
    const advice = `save it as ${basename(missingUrl)} beside the stylesheet`
    return new Error(`${missingUrl} is not fetched, since stylesheets run offline; ${advice}`)
  }
  const lines = printedLines()
  const first = lines.findIndex((line) => POSITION.test(line))
  if (first < 0) return new Error(lines.slice(-3).join(' ') || STOPPED_SILENTLY)
  const [, url, line, parsedUrl, parsedLine, syntaxError] = POSITION.exec(lines[first] ?? '') ?? []
  const location = url ?? parsedUrl ?? current.url
  const file = location.startsWith('file:') ? fileURLToPath(location) : location
  const causes = [lines[first - 1]?.match(/^XPath error : (.*)/)?.[1], lines[first + 1]]
  const cause = syntaxError ? `it is not well-formed: ${syntaxError}` : causes.filter(Boolean).join('; ')
  const advice = /^Unregistered function: [^:]+$/.test(cause) ? '; for XPath 2.0, declare version="2.0"' : ''
  return new Error(`${file}, line ${line ?? parsedLine ?? 1}: ${cause.replace(/^xslt[A-Z]\w+ ?: /, '')}${advice}`)
}

/** XPath 1.0 has no way to escape a quote. */
function toXPath(value: XsltParameters[string]): string {
  if (typeof value === 'boolean') return `${value}()`
  if (typeof value === 'number') return String(value)
  return value.includes('"') ? `concat("${value.replaceAll('"', `", '"', "`)}")` : `"${value}"`
}

function parse(module: LibxsltModule, content: Uint8Array, url: string): number {
  const [contentPointer, urlPointer] = [module.copyIn(content), module.copyIn(url)]
  const document = module.c.xmlReadMemory(contentPointer, content.length, urlPointer, 0, PARSE_OPTIONS)
  module.c.free(contentPointer)
  module.c.free(urlPointer)
  return document
}

function compile(module: LibxsltModule): number {
  const { url, text } = current
  const key = `${url} ${text ?? ''}`
  const known = stylesheets.get(key)
  if (known) return known
  const document = parse(module, text === undefined ? readFileSync(new URL(url)) : Buffer.from(text), url)
  const stylesheet = document && module.c.xsltParseStylesheetDoc(document)
  // libxslt only prints some errors, such as an unknown instruction, and then skips that part.
  if (!stylesheet || /^compilation error.*\n.*unknown xsl:/m.test(printed)) throw printedError()
  stylesheets.set(key, stylesheet)
  return stylesheet
}

function apply(module: LibxsltModule, stylesheet: number, { xml, params }: XsltInput): string | undefined {
  const { c } = module
  const strings = Object.entries(params).flatMap(([name, value]) => [
    module.copyIn(name),
    module.copyIn(toXPath(value)),
  ])
  const list = module.allocate(4 * (strings.length + 1))
  module.writeIntegers(list, [...strings, 0])
  const document = parse(module, Buffer.from(xml), new URL('record', current.url).href)
  const result = document && c.xsltApplyStylesheet(stylesheet, document, list)
  let text: string | undefined
  if (result) {
    const buffer = c.xmlAllocOutputBuffer(0)
    c.xsltSaveResultTo(buffer, result, stylesheet)
    const size = c.xmlOutputBufferGetSize(buffer)
    if (size > limits.maxResultSize) throw new RangeError(`its result is over ${limits.maxResultSize / 2 ** 20} MB`)
    text = module.readText(c.xmlOutputBufferGetContent(buffer), size)
    c.xmlOutputBufferClose(buffer)
    c.xmlFreeDoc(result)
  }
  if (document) c.xmlFreeDoc(document)
  for (const pointer of [list, ...strings]) c.free(pointer)
  return text
}

/** An exception leaves the module's memory in an unknown state, so the next call starts a new module. */
function withStylesheet<Result>(work: (module: LibxsltModule, stylesheet: number) => Result): Result {
  if (!libxslt || stylesheets.size > MAX_COMPILED) {
    libxslt = new LibxsltModule({ maxMemory: limits.maxMemory, read, print })
    stylesheets.clear()
  }
  const module = libxslt
  printed = ''
  missingUrl = undefined
  try {
    return work(module, compile(module))
  } catch (error) {
    libxslt = undefined
    throw error
  }
}

serveBatches((program: XsltProgram) => {
  current = program
  withStylesheet(() => undefined)
  return (input: XsltInput): XsltOutput => {
    const text = withStylesheet((module, stylesheet) => apply(module, stylesheet, input))
    if (text === undefined || missingUrl || BROKEN_TABLE.test(printed)) throw printedError()
    return { text, messages: printed ? printedLines() : [] }
  }
})
