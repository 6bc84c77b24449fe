import { isUtf8 } from 'node:buffer'
import { readFile, realpath, stat } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { findNodeAtLocation, type Node, type ParseError, parseTree, printParseErrorCode, visit } from 'jsonc-parser'
import { number } from '../oai/numbers.ts'
import { type Config, type Locate, parseConfig, refuse } from './config.ts'
import { ConfigError, type KeyPath } from './messages.ts'

const NUMERIC_KEYS = new Set(['port', 'pageSize'])
const MOST_MEGABYTES = 10
const MOST_VALUES = 200_000
const SYNTAX = { allowTrailingComma: true }

function decode(bytes: Buffer, file: string): string {
  const opening = bytes.toString('hex', 0, 2)
  if (opening === 'feff' || opening.startsWith('00')) return new TextDecoder('utf-16be').decode(bytes)
  if (opening === 'fffe' || opening.endsWith('00')) return new TextDecoder('utf-16le').decode(bytes)
  const text = new TextDecoder().decode(bytes)
  if (isUtf8(bytes)) return text
  throw new ConfigError(
    `${file}, line ${lineOf(text, text.indexOf('\ufffd'))}: this is not UTF-8; save the file as UTF-8`,
  )
}

const lineOf = (text: string, offset: number) => text.slice(0, offset).split(/\r\n|\r|\n/).length

function syntaxMessage(text: string, { error, offset, length }: ParseError): string {
  const cause = printParseErrorCode(error)
    .replace(/\B[A-Z]/g, ' $&')
    .toLowerCase()
  const found = JSON.stringify(text.slice(offset, offset + Math.min(Math.max(length, 1), 20)))
  if (cause === 'invalid escape character') return 'a backslash must be doubled, or written as "/" in a path'
  return cause === 'invalid symbol' ? `${found} is not JSON; keys and text need plain double quotes` : cause
}

/** Builds nothing, since a tree and a complaint for each of millions of values would fill the memory. */
function checkSyntax(text: string, file: string): void {
  if (!text.trim()) throw new ConfigError(`${file}: the file is empty; it must hold at least {}`)
  let values = 0
  const count = () => {
    if (++values > MOST_VALUES)
      throw new ConfigError(`${file}: a configuration file may have ${number(MOST_VALUES)} values at most`)
  }
  const onError = (error: ParseError['error'], offset: number, length: number) => {
    throw new ConfigError(`${file}, line ${lineOf(text, offset)}: ${syntaxMessage(text, { error, offset, length })}`)
  }
  visit(text, { onObjectBegin: count, onArrayBegin: count, onLiteralValue: count, onError }, SYNTAX)
}

/** Turns the syntax tree into values, reading the environment for each `${NAME}`. */
function toValue(node: Node, path: KeyPath, locate: Locate): unknown {
  if (node.type === 'array') return node.children?.map((child, index) => toValue(child, [...path, index], locate))
  if (node.type === 'object') {
    const entries = new Map<string, unknown>()
    for (const [key, value] of node.children?.map((property) => property.children ?? []) ?? []) {
      const keyPath = [...path, key?.value]
      if (entries.has(key?.value)) refuse([{ path: keyPath, message: 'is given twice; keep one' }], locate)
      if (value) entries.set(key?.value, toValue(value, keyPath, locate))
    }
    return Object.fromEntries(entries)
  }
  if (typeof node.value !== 'string' || !node.value.includes('${')) return node.value
  const expanded = node.value.replace(/\$\{(\w+)\}/g, (_, name: string) => {
    return (
      process.env[name] ??
      refuse([{ path, message: `reads the environment variable ${name}, which is not set` }], locate)
    )
  })
  return NUMERIC_KEYS.has(path.join('.')) && /^\d+$/.test(expanded) ? Number(expanded) : expanded
}

async function readWithinLimit(file: string): Promise<Buffer> {
  if ((await stat(file)).size > MOST_MEGABYTES * 1e6)
    throw new Error(`a configuration file may have ${MOST_MEGABYTES} MB at most`)
  return readFile(file)
}

/** Reads a configuration file as people save them: with a byte-order mark, in UTF-16, with comments. */
export function loadConfig(file: string): Promise<Config> {
  return readConfig(file).catch((error) => {
    // The parser is recursive, and has no limit of its own.
    throw error instanceof RangeError ? new ConfigError(`${file}: its brackets are nested too deeply`) : error
  })
}

async function readConfig(file: string): Promise<Config> {
  const bytes = await readWithinLimit(file).catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === 'ENOENT' ? 'there is no such file; name one with --config' : error.message
    throw new ConfigError(`${file}: ${cause}`)
  })
  const text = decode(bytes, file)
  checkSyntax(text, file)
  const tree = parseTree(text, [], SYNTAX)
  if (!tree) throw new ConfigError(`${file}, line 1: no value`)
  const locate: Locate = (path) => {
    const node = findNodeAtLocation(tree, [...path])
    return node ? `${file}, line ${lineOf(text, node.offset)}` : locate(path.slice(0, -1))
  }
  return { ...parseConfig(toValue(tree, [], locate), dirname(resolve(file)), locate), file: await realpath(file) }
}
