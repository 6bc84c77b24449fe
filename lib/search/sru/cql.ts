import { LONGEST_QUERY } from '../limits.ts'
import { Diagnostic } from './diagnostics.ts'

/** Context sets by their prefixes. The default set has the empty prefix. */
export type Prefixes = ReadonlyMap<string, string>

/** Names are in lower case. A term keeps its backslashes, since they tell masking characters from literal ones. */
export interface Clause {
  kind: 'clause'
  index: string
  relation: string
  modifiers: string[]
  term: string
  prefixes: Prefixes
}

export type CqlNode = Clause | { kind: 'boolean'; operator: string; modifiers: string[]; left: CqlNode; right: CqlNode }

export interface SortKey {
  index: string
  modifiers: string[]
}

interface Token {
  kind: 'symbol' | 'word' | 'quoted'
  text: string
}

/** They keep a query within what SQLite's own parser can nest. */
export const MOST_BOOLEANS = 50
export const DEEPEST_NESTING = 10

const TOKEN = /(<>|<=|>=|==|[()=<>/])|"((?:[^"\\]|\\.)*)"|([^\s()=<>/"]+)|"/gs
const COMPARISON = /^[=<>]/
const BOOLEAN = /^(?:and|or|not|prox)$/i
const SORT_BY = /^sortby$/i

function tokensOf(query: string): Token[] {
  return [...query.matchAll(TOKEN)].map(([, symbol, quoted, word]): Token => {
    if (symbol) return { kind: 'symbol', text: symbol }
    if (word) return { kind: 'word', text: word }
    if (quoted === undefined) throw new Diagnostic('Invalid or unsupported use of quotes', 'a closing quote is missing')
    return { kind: 'quoted', text: quoted }
  })
}

/** A recursive-descent parser of CQL 1.2. All boolean operators have one precedence, and group from the left. */
class Parser {
  readonly #tokens: Token[]
  #booleans = 0

  constructor(query: string) {
    this.#tokens = tokensOf(query)
  }

  parse(): { root: CqlNode; sortKeys: SortKey[] } {
    const root = this.#query(new Map(), 0)
    const sortKeys: SortKey[] = []
    if (this.#take('word', SORT_BY)) {
      do sortKeys.push({ index: this.#term('an index to sort by').toLowerCase(), modifiers: this.#modifiers() })
      while (this.#tokens.length > 0)
    }
    if (this.#isAt('symbol', /^[()]$/)) throw new Diagnostic('Invalid or unsupported use of parentheses')
    if (this.#tokens.length > 0) throw this.#expected('and, or or not')
    return { root, sortKeys }
  }

  #query(outer: Prefixes, depth: number): CqlNode {
    const prefixes = new Map(outer)
    while (this.#take('symbol', /^>$/)) {
      const first = this.#term('a context set')
      if (this.#take('symbol', /^=$/)) prefixes.set(first.toLowerCase(), this.#term('a context set'))
      else prefixes.set('', first)
    }
    let left = this.#clause(prefixes, depth)
    for (let operator = this.#take('word', BOOLEAN); operator; operator = this.#take('word', BOOLEAN)) {
      if (++this.#booleans > MOST_BOOLEANS) throw new Diagnostic('Too many boolean operators in query', MOST_BOOLEANS)
      left = { kind: 'boolean', operator, modifiers: this.#modifiers(), left, right: this.#clause(prefixes, depth) }
    }
    return left
  }

  #clause(prefixes: Prefixes, depth: number): CqlNode {
    if (this.#take('symbol', /^\($/)) return this.#group(prefixes, depth + 1)
    const first = this.#term('a search term')
    const isNamedRelation = this.#isAt('word', /./) && !this.#isAt('word', BOOLEAN) && !this.#isAt('word', SORT_BY)
    const relation = isNamedRelation ? this.#take('word', /./) : this.#take('symbol', COMPARISON)
    if (!relation)
      return { kind: 'clause', index: 'cql.serverchoice', relation: '=', modifiers: [], term: first, prefixes }
    const modifiers = this.#modifiers()
    return {
      kind: 'clause',
      index: first.toLowerCase(),
      relation,
      modifiers,
      term: this.#term('a search term'),
      prefixes,
    }
  }

  #group(prefixes: Prefixes, depth: number): CqlNode {
    const refuse = (details: string) => new Diagnostic('Invalid or unsupported use of parentheses', details)
    if (depth > DEEPEST_NESTING) throw refuse(`they may be nested ${DEEPEST_NESTING} deep at most`)
    const inner = this.#query(prefixes, depth)
    if (!this.#take('symbol', /^\)$/)) throw refuse('a closing parenthesis is missing')
    return inner
  }

  /** Only their names are kept: none that this server supports has a value. */
  #modifiers(): string[] {
    const names: string[] = []
    while (this.#take('symbol', /^\/$/)) {
      names.push(this.#term('a modifier').toLowerCase())
      if (this.#take('symbol', COMPARISON)) this.#term("a modifier's value")
    }
    return names
  }

  #term(what: string): string {
    const [next] = this.#tokens
    if (!next || next.kind === 'symbol') throw this.#expected(what)
    this.#tokens.shift()
    return next.text
  }

  #isAt(kind: Token['kind'], pattern: RegExp): boolean {
    return this.#tokens[0]?.kind === kind && pattern.test(this.#tokens[0].text)
  }

  #take(kind: Token['kind'], pattern: RegExp): string | undefined {
    return this.#isAt(kind, pattern) ? this.#tokens.shift()?.text.toLowerCase() : undefined
  }

  #expected(what: string): Diagnostic {
    const found = this.#tokens[0] ? `"${this.#tokens[0].text}"` : 'the end of the query'
    return new Diagnostic('Query syntax error', `expected ${what}, but found ${found}`)
  }
}

/** Throws `Diagnostic`. */
export function parseCql(query: string): { root: CqlNode; sortKeys: SortKey[] } {
  if (query.length > LONGEST_QUERY) throw new Diagnostic('Too many characters in query', LONGEST_QUERY)
  return new Parser(query).parse()
}
