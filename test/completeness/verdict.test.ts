import t from 'tap'
import { newAttempt, newEvidence } from '../../lib/completeness/evidence.ts'
import { describeDoubt, describeProof } from '../../lib/completeness/explain.ts'
import { nextSteps } from '../../lib/completeness/planner.ts'
import { keyOfCover, verdictOf, warningsOf } from '../../lib/completeness/verdict.ts'

const SOURCE = { isFile: false, step: 1, pageSize: 0, hasRecords: false, isIncrement: false, hasAllSets: true }
const OPTIONS = { verb: 'ListRecords', sets: [], earliest: 0, now: 1e6 }

/** An attempt that listed `distinct` identifiers in pages of ten. Equal counts stand for equal identifiers. */
const listed = (distinct, size, more = {}) => ({
  ending: 'last-page',
  pages: Math.ceil(distinct / 10) || 1,
  longestPage: Math.min(distinct, 10),
  lastPage: distinct && (distinct % 10 || 10),
  distinct,
  digest: distinct,
  firstSize: size,
  lastSize: size,
  times: distinct ? { earliest: 1000, latest: 9000, last: 9000 } : undefined,
  ...more,
})
const empty = (more) => listed(0, undefined, more)
const failed = (distinct, size, more) =>
  listed(distinct, size, {
    ending: 'failed',
    pages: distinct / 10,
    fault: { message: 'HTTP 500', kind: 'other' },
    ...more,
  })
const headers = (attempt) => ({ ...attempt, verb: 'ListIdentifiers' })

/** `windows` and `sets` are lists of attempts, one list for each part. */
function evidenceOf({ attempts, windows, sets, range = {}, source, ...rest }) {
  const evidence = newEvidence(range, { ...SOURCE, ...source })
  const numbered = (all) => all.map((attempt) => ({ ...newAttempt(evidence.attempts++, 'ListRecords'), ...attempt }))
  evidence.root.attempts = numbered(attempts)
  evidence.root.byDate = windows?.map((all, n) => ({
    range: { from: n * 5000, until: n * 5000 + 5000 },
    attempts: numbered(all),
  }))
  evidence.root.bySet = sets?.map((all, n) => ({ range: { set: `s${n}` }, attempts: numbered(all) }))
  return Object.assign(evidence, { identifiers: Math.max(...attempts.map(({ distinct }) => distinct)), ...rest })
}

/** The kind of proof, the check that is still needed, or "doubt". Accounting is taken to find nothing omitted. */
function outcomeOf(evidence) {
  const verdict = verdictOf(evidence)
  if (verdict.check?.kind === 'accounting')
    return outcomeOf({ ...evidence, accountedBy: keyOfCover(verdict.check.cover) })
  return verdict.isComplete ? verdict.proof.kind : (verdict.check?.kind ?? 'doubt')
}

const WARNINGS = [
  ['a list that meets its size', listed(45, 45), []],
  ['a list without a size', listed(45), []],
  ['one record short of a thousand', listed(999, 1000), ['short']],
  ['more records than declared', listed(45, 40), ['overlong']],
  ['a size that grows', listed(31, 31, { firstSize: 30, hasSizeMoved: true }), ['shifted']],
  ['an edit under way', listed(45, undefined, { mayHaveShifted: true }), ['shifted']],
  ['a repeat on a later page', listed(44, 45, { repeats: 1 }), ['short', 'repeats']],
  ['repeats on their own page', listed(44, 45, { repeatsOnPage: 1 }), ['doubles']],
  ['items that lack the format', listed(40, 45, { skipped: 5 }), []],
  ['a record without an identifier', listed(44, 45, { unnamed: 1 }), ['unnamed']],
  ['a token that leads to nothing after a full page', listed(40, 40, { ending: 'empty-page' }), ['led-to-nothing']],
  ['the same after a short page', listed(45, undefined, { ending: 'empty-page' }), []],
  [
    'the same where pages are uneven',
    listed(45, undefined, { ending: 'empty-page', hasUnevenPages: true }),
    ['led-to-nothing'],
  ],
  ['a refused token after the last record', listed(45, 45, { ending: 'failed' }), []],
  ['a refused token at a size that may be a cap', failed(40, 40), ['failed']],
  ['tokens that forget from', listed(51, 60, { firstSize: 26, hasSizeMoved: true, strays: 25, repeats: 9 }), []],
  [
    'the same, and a record in range is lacking',
    listed(50, 60, { firstSize: 26, hasSizeMoved: true, strays: 25, repeats: 10 }),
    ['short', 'shifted', 'repeats'],
  ],
]
for (const [name, attempt, expected] of WARNINGS) {
  const evidence = evidenceOf({ attempts: [attempt] })
  t.same(warningsOf(evidence.root.attempts[0], {}, evidence), expected, name)
}

const shifted = listed(30, undefined, { mayHaveShifted: true })
const overstated = [listed(40, 50), headers(listed(40, 50))]
const wholeList = { size: 60, earliest: 0, latest: 9000, sets: [['even']] }
const hidingRows = listed(47, 50, { cursor: { base: 0, at: 40, step: 10, hiddenRows: 3 } })
const broken = { attempts: [failed(20)], identifiers: 30 }
const known = { hasRecords: true, isIncrement: true }
const bySets = { attempts: [failed(20, 30)], sets: [[listed(15, 15)], [listed(15, 15)]], identifiers: 30 }

const VERDICTS = {
  'a clean list': [{ attempts: [listed(45, 45)] }, 'clean'],
  'a short list': [{ attempts: [listed(44, 45)] }, 'doubt'],
  'a shifted list whose check fails': [{ attempts: [shifted, headers(failed(0))] }, 'doubt'],
  'a shifted list and a clean one': [{ attempts: [shifted, headers(listed(31))] }, 'clean'],
  'a clean list that omits a record': [{ attempts: [shifted, headers(listed(29, 29, { omitted: 1 }))] }, 'doubt'],
  'the same shifted list twice': [{ attempts: [shifted, headers(shifted)] }, 'same-twice'],
  'two shifted lists with other identifiers': [{ attempts: [shifted, headers({ ...shifted, digest: 7 })] }, 'doubt'],
  'a short list by both verbs': [{ attempts: overstated }, 'doubt'],
  'the same, and its halves bring nothing new': [
    { attempts: overstated, windows: [[listed(20, 25)], [listed(21, 26)]] },
    'same-in-parts',
  ],
  'the same, but a half is as long as the whole': [
    { attempts: overstated, windows: [[listed(20, 25)], [listed(40, 45)]] },
    'doubt',
  ],
  'the same, but a half brings a new record': [
    { attempts: overstated, windows: [[listed(20, 25)], [listed(22, 26, { gained: 1 })]], identifiers: 41 },
    'doubt',
  ],
  'the same, but a half fails': [{ attempts: overstated, windows: [[listed(20, 25)], [failed(20, 26)]] }, 'doubt'],
  'rows that cursor counts, by one verb': [{ attempts: [hidingRows] }, 'doubt'],
  'rows that cursor counts, by both verbs': [{ attempts: [hidingRows, headers(hidingRows)] }, 'hidden-rows'],
  'a set that declares the whole size': [{ attempts: [listed(25, 60)], range: { set: 'odd' }, wholeList }, 'clean'],
  'the same, but it ends on a full page': [{ attempts: [listed(30, 60)], range: { set: 'odd' }, wholeList }, 'doubt'],
  'the same, but no record is known outside it': [
    { attempts: [listed(25, 60)], range: { set: 'even' }, wholeList },
    'doubt',
  ],
  'clean windows': [{ ...broken, windows: [[listed(15)], [listed(16)]] }, 'windows'],
  'a window that fails': [{ ...broken, windows: [[listed(30)], [failed(0)]] }, 'doubt'],
  'clean windows that fall short together': [
    { attempts: [failed(20, 60)], identifiers: 30, windows: [[listed(15)], [listed(16)]] },
    'doubt',
  ],
  'empty windows of a list that fails': [
    {
      attempts: [failed(0)],
      windows: [
        [empty(), empty()],
        [empty(), empty()],
      ],
    },
    'doubt',
  ],
  'an empty window': [{ ...broken, windows: [[listed(30)], [empty()]] }, 'control'],
  'an empty window, and the control fails': [
    { ...broken, windows: [[listed(30)], [empty()]], control: { listsRecords: false, attempts: 3 } },
    'control',
  ],
  'an empty window, and the control passes': [
    { ...broken, windows: [[listed(30)], [empty()]], control: { listsRecords: true, attempts: 3 } },
    'second-opinion',
  ],
  'a window that is empty twice around a control': [
    { ...broken, windows: [[listed(30)], [empty(), empty()]], control: { listsRecords: true, attempts: 3 } },
    'windows',
  ],
  'no changes, where records are known': [{ attempts: [empty()], source: known }, 'control'],
  'no changes twice, around a control': [
    { attempts: [empty(), empty()], source: known, control: { listsRecords: true, attempts: 1 } },
    'empty',
  ],
  'an empty list, before sets are tried': [{ attempts: [empty(), empty()], source: { mayNeedSets: true } }, 'doubt'],
  'an empty list whose sets have records': [{ attempts: [empty()], sets: [[listed(5)]], identifiers: 5 }, 'doubt'],
  'sets that meet the declared size': [bySets, 'final-size'],
  'the same, and the size still stands': [{ ...bySets, finalSize: 30 }, 'size-met'],
  'the same, but the size has grown': [{ ...bySets, finalSize: 31 }, 'doubt'],
  'the same, but one of the records is new': [{ ...bySets, finalSize: 30, recentIdentifiers: 1 }, 'doubt'],
  'sets of a list without a size': [{ ...bySets, attempts: [failed(20)] }, 'doubt'],
}
for (const [name, [given, expected]] of Object.entries(VERDICTS)) t.equal(outcomeOf(evidenceOf(given)), expected, name)

const NEXT = {
  'nothing after a clean list': [{ attempts: [listed(45, 45)] }, undefined],
  'a restart after a fault': [{ attempts: [failed(20, 60)] }, { kind: 'list', verb: 'ListRecords' }],
  'windows after two': [{ attempts: [failed(20, 60), failed(20, 60)] }, { kind: 'add-ranges', as: 'byDate' }],
  'the other verb for a small shortfall': [{ attempts: [listed(44, 45)] }, { kind: 'list', verb: 'ListIdentifiers' }],
  'windows for a large one': [{ attempts: [listed(40, 400)] }, { kind: 'add-ranges', as: 'byDate' }],
  'the whole size for a short set': [{ attempts: [listed(30, 60)], range: { set: 'odd' } }, { kind: 'whole-list' }],
  'nothing once the control has failed': [
    { attempts: [empty()], source: known, control: { listsRecords: false, attempts: 1 } },
    undefined,
  ],
}
for (const [name, [given, expected]] of Object.entries(NEXT)) {
  const [step] = nextSteps(evidenceOf(given), OPTIONS)
  if (expected) t.has(step, expected, name)
  else t.equal(step, undefined, name)
}

const clean = evidenceOf({ attempts: [listed(1009, 1009)] })
t.equal(describeProof(verdictOf(clean).proof, clean), '1,009 identifiers, as declared, in one clean list')
t.equal(
  describeDoubt(evidenceOf({ ...broken, windows: [[listed(30)], [failed(0)]] })),
  'ListRecords from 1970-01-01T01:23:20Z until 1970-01-01T02:46:40Z fails: HTTP 500; ' +
    '3 attempts did not prove the list complete (ListRecords, 2 date windows)',
)
