import fc from 'fast-check'
import t from 'tap'
import { and, EVERYTHING, NOTHING, not, or, phrase, wantedPhrases } from '../../lib/search/expression.ts'
import { highlight } from '../../lib/search/highlight.ts'
import { yearsBetween } from '../../lib/search/keys.ts'
import { parseQuery } from '../../lib/search/query.ts'
import { wordsOf } from '../../lib/search/words.ts'
import { cql, diagnosticOf, QUERY_PROPERTIES } from './query-properties.ts'

for (const [name, property] of Object.entries(QUERY_PROPERTIES))
  t.doesNotThrow(() => fc.assert(property, { numRuns: 500 }), name)

const [a, b, c] = ['a', 'b', 'c'].map((word) => phrase(word))

for (const [text, plain] of Object.entries({
  'Ærø Þórður ŒUVRE': 'aero thordur oeuvre',
  'STRAẞE Łódź Đakovo Ħamrun': 'strasse lodz dakovo hamrun',
  'İstanbul ırmak Ştefan Țară': 'istanbul irmak stefan tara',
  'ΟΔΥΣΣΕΎΣ Οδυσσεύς': 'οδυσσευσ οδυσσευσ',
  'col·lecció coŀlecció ĳs ﬁn': 'colleccio colleccio ijs fin',
  'Hy\u00adphen l’eau e\u0301te\u0301': 'hyphen l eau ete',
  'ＡＢＣ１ ｶﾞス DNA解析': 'abc1 ガス dna 解析',
}))
  t.equal(wordsOf(text).join(' '), plain, `folding ${text}`)

for (const [query, expected] of [
  ['a b OR c', and(a, or(b, c))],
  ['a AND b NOT c', and(a, b, not(c))],
  ['-a OR b', or(not(a), b)],
  ['OR a OR', a],
  ['OR', phrase('or')],
  ['a - b', and(a, b)],
  ['-Title:"a b"*', not(phrase('a b', 'title', true))],
  ['„a b“ "c', and(phrase('a b'), c)],
  ['author: a', or(phrase('a', 'creator'), and(phrase('author'), a))],
  ['Hamlet: a tragedy', and(phrase('hamlet'), a, phrase('tragedy'))],
  ['year:1990..1999', yearsBetween(1990, 1999)],
  ['a -(b OR c)', and(a, not(or(b, c)))],
  ['(a b) OR c', or(and(a, b), c)],
  ['title:("a" OR b*) c', and(or(phrase('a', 'title'), phrase('b', 'title', true)), c)],
  ['((a OR b) c', and(or(a, b), c)],
  ['a) (b)c', and(a, phrase('b c'))],
  [`${'-('.repeat(500)}a`, a],
  ['a A a', a],
  ['doi.org/10.5555%2Fa', phrase('10.5555/a')],
  [' ', EVERYTHING],
  ['"" ()', NOTHING],
])
  t.same(parseQuery(query), expected, `the query ${query}`)

for (const [query, text, marked] of [
  ['strasse mull*', 'Die Straße der Müllerin', ['Straße', 'Müllerin']],
  ['"b c"', 'b a b, c c', ['b, c']],
  ['気象', 'DNA海洋気象学', ['気象']],
  ['creator:a -b', 'a b', []],
]) {
  const { matches } = highlight(text, 'title', wantedPhrases(parseQuery(query)))
  t.same(
    matches.map(({ start, end }) => text.slice(start, end)),
    marked,
    `highlighting ${query}`,
  )
}

for (const [query, expected] of [
  ['title any "a b*"', or(phrase('a', 'title'), phrase('b', 'title', true))],
  ['cql.serverChoice all/ignoreCase "a b"', and(a, b)],
  ['> x = "info:srw/cql-context-set/1/dc-v1.1" x.title = "a\\*"', phrase('a', 'title')],
  ['dc.date within "1990 1999"', yearsBetween(1990, 1999)],
  ['dc.date < 1990', yearsBetween(0, 1989)],
  ['dc.date < 1990-06-01', yearsBetween(0, 1990)],
  ['cql.allRecords = 1 not a', not(a)],
  ['and and or', and(phrase('and'), phrase('or'))],
])
  t.same(cql(query), expected, `the CQL ${query}`)

const DIAGNOSTICS = {
  'a and': 10,
  'a b': 10,
  ['a'.repeat(1001)]: 12,
  '(a': 13,
  'a)': 13,
  [`${'('.repeat(11)}a${')'.repeat(11)}`]: 13,
  '"a': 14,
  'bath.isbn = 1': 15,
  'dc.colour = red': 16,
  'title encloses a': 19,
  'title =/stem a': 20,
  'title > a': 22,
  'title = ""': 27,
  'a?': 28,
  '^a': 31,
  'dc.date > soon': 36,
  [`${'a or '.repeat(51)}a`]: 38,
  'a prox b': 39,
  'a and/rel.combine=sum b': 46,
  '*a': 49,
  'a sortby dc.title': 88,
}
t.same(Object.keys(DIAGNOSTICS).map(diagnosticOf), Object.values(DIAGNOSTICS), 'the diagnostics')
