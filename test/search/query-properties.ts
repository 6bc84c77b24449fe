import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import { and, not, or, phrase, wantedPhrases } from '../../lib/search/expression.ts'
import { snippetOf } from '../../lib/search/highlight.ts'
import { parseQuery } from '../../lib/search/query.ts'
import { parseCql } from '../../lib/search/sru/cql.ts'
import { Diagnostic } from '../../lib/search/sru/diagnostics.ts'
import { orderOf, translate } from '../../lib/search/sru/translate.ts'
import { typedText } from './engine-contract.ts'

export const cql = (query) => translate(parseCql(query).root)

const word = fc.stringMatching(/^[a-zé]{1,6}$/)
const term = fc.record({
  words: fc.array(word, { minLength: 1, maxLength: 3 }),
  field: fc.constantFrom(undefined, 'title', 'rights'),
  isPrefix: fc.boolean(),
  isNegated: fc.boolean(),
})
const phraseOf = ({ words, field, isPrefix }) => phrase(words.join(' '), field, isPrefix)

const { tree } = fc.letrec((again) => ({
  clause: term.map((it) => ({
    text: `${it.field ? `dc.${it.field} = ` : ''}"${it.words.join(' ')}${it.isPrefix ? '*' : ''}"`,
    expression: phraseOf(it),
  })),
  // The left side has no parentheses, since CQL groups from the left.
  boolean: fc
    .tuple(again('tree'), fc.constantFrom('and', 'OR', 'not'), again('tree'))
    .map(([left, operator, right]) => ({
      text: `${left.text} ${operator} (${right.text})`,
      expression: (operator === 'OR' ? or : and)(
        left.expression,
        operator === 'not' ? not(right.expression) : right.expression,
      ),
    })),
  tree: fc.oneof({ maxDepth: 4 }, again('clause'), again('boolean')),
}))

export function diagnosticOf(query) {
  try {
    const { root, sortKeys } = parseCql(query)
    translate(root)
    orderOf(sortKeys)
  } catch (error) {
    if (!(error instanceof Diagnostic)) throw error
    return Number(error.uri.split('/').at(-1))
  }
}

const cqlPart = fc.constantFrom(
  ...'( ) " = == <> > < / and or not prox sortby any within dc.date dc.title constructor 1990 a* \\'.split(' '),
)

export const QUERY_PROPERTIES = {
  'a query that is written from terms is read as those terms': fc.property(
    fc.array(fc.array(term, { minLength: 1, maxLength: 3 }), { minLength: 1, maxLength: 4 }),
    (groups) => {
      const write = ({ words, field, isPrefix, isNegated }) =>
        `${isNegated ? '-' : ''}${field ? `${field}:` : ''}${words.length > 1 ? `"${words.join(' ')}"` : words[0]}${isPrefix ? '*' : ''}`
      const expected = and(
        ...groups.map((group) => or(...group.map((it) => (it.isNegated ? not(phraseOf(it)) : phraseOf(it))))),
      )
      return isDeepStrictEqual(parseQuery(groups.map((group) => group.map(write).join(' OR ')).join(' ')), expected)
    },
  ),

  'any text is a query of letters and digits alone': fc.property(typedText, (text) =>
    wantedPhrases(parseQuery(text)).every(({ words }) =>
      words.every((it) => /^[\p{L}\p{N}\p{M}\p{sc=Han}\p{sc=Hangul}]+$/u.test(it)),
    ),
  ),

  'a snippet is well-formed, and its matches lie inside it in order': fc.property(
    typedText,
    fc.array(typedText, { maxLength: 30 }),
    (query, parts) => {
      const { text, matches } = snippetOf(
        { description: [`${parts.join(' ')} ${query}`] },
        wantedPhrases(parseQuery(query)),
      )
      const edges = [0, ...matches.flatMap(({ start, end }) => [start, end]), text.length]
      return text.isWellFormed() && edges.every((edge, index) => index === 0 || edge >= edges[index - 1])
    },
  ),

  'CQL that is written from a tree is read as that tree': fc.property(tree, ({ text, expression }) =>
    isDeepStrictEqual(cql(text), expression),
  ),

  'any text is CQL or gets a diagnostic': fc.property(
    fc.array(fc.oneof({ arbitrary: cqlPart, weight: 6 }, typedText)),
    (parts) => void diagnosticOf(parts.join(' ')),
  ),
}
