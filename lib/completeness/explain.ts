// Says in words why a list is complete, or what is in doubt and what was tried.

import { DAY, toDatestamp } from '../oai/dates.ts'
import { DAYS, SECONDS } from '../oai/model.ts'
import { counted, number } from '../oai/numbers.ts'
import {
  attemptsIn,
  type Evidence,
  isEmpty,
  type ListAttempt,
  type Range,
  type RangeEvidence,
  rangesIn,
} from './evidence.ts'
import { declaredSizeOf, Judge, type Proof, verdictOf, type Warning } from './verdict.ts'

function describeRange({ from, until, set }: Range, { source: { step } }: Evidence): string {
  const date = (time: number) => toDatestamp(time, step === DAY ? DAYS : SECONDS)
  const parts = [
    set && ` in the set ${set}`,
    from !== undefined && ` from ${date(from)}`,
    until !== undefined && ` until ${date(until)}`,
  ]
  return parts.filter(Boolean).join('')
}

const WARNINGS: Record<Warning, (attempt: ListAttempt) => string> = {
  failed: ({ distinct, fault }) =>
    `fails${distinct > 0 ? ` after ${counted(distinct, 'record')}` : ''}: ${fault?.message ?? 'it was not read to its end'}`,
  'led-to-nothing': ({ distinct }) =>
    `has a resumption token after ${counted(distinct, 'record')} that leads to no records, and may have expired`,
  short: ({ distinct, lastSize }) =>
    `ends after ${number(distinct)} of the ${counted(lastSize ?? 0, 'record')} that it declares`,
  overlong: ({ distinct, lastSize }) => `has ${counted(distinct, 'record')} and declares ${number(lastSize ?? 0)}`,
  shifted: ({ hasSizeMoved, firstSize, lastSize }) =>
    `changed while it was read${hasSizeMoved ? ` (its declared size went from ${number(firstSize ?? 0)} to ${number(lastSize ?? 0)})` : ''}, so it may have skipped records`,
  repeats: ({ repeats }) => `repeats ${counted(repeats, 'identifier')}, so it may have skipped others`,
  doubles: ({ repeatsOnPage }) => `lists ${counted(repeatsOnPage, 'identifier')} twice, perhaps in the place of others`,
  unnamed: ({ unnamed }) => `has ${counted(unnamed, 'record')} without a readable identifier`,
  'at-cap': ({ distinct }) => `ends after ${counted(distinct, 'record')}, which seems to be a cap on its lists`,
  omits: () => 'leaves out records that other requests have listed',
}

/** Completes the sentence "The list …". */
export const describeWarning = (warning: Warning, attempt: ListAttempt): string => WARNINGS[warning](attempt)

export function describeProof({ kind, cover, isOverstated }: Proof, evidence: Evidence): string {
  const { root, source, identifiers, control } = evidence
  const size = declaredSizeOf(root, evidence)
  const only = kind === 'clean' ? cover[0]?.attempt : undefined
  const [found, strays = 0] = only ? [only.distinct, only.strays] : [identifiers, evidence.strays]
  const lists = counted(cover.length, 'list')
  const ways: Record<Proof['kind'], string> = {
    clean: `in one clean list${evidence.attempts > 1 ? `, after ${counted(evidence.attempts - 1, 'other attempt')}` : ''}`,
    'same-twice': 'the same in two readings of the list',
    'hidden-rows': 'the same by both list verbs, and no cap on the list was reached',
    'same-in-parts': `the same in the whole list and in ${lists} that split it`,
    windows: `in ${counted(cover.length, 'date window')} that cover the list`,
    wider: `in a list${describeRange(cover[0]?.node.range ?? {}, evidence) || ' without filters'}, which covers the one that was asked for`,
    'by-set': `in ${lists} by set; the source lists nothing without a set, so a record in no set cannot be had`,
    'size-met': `across ${counted(evidence.attempts, 'list')}, and the declared size has not changed`,
    empty:
      source.isFile || evidence.attempts === 1
        ? 'as the source says'
        : `as the source says twice${control ? ', while it lists other records' : ''}`,
  }
  const declared =
    size === found ? ', as declared' : isOverstated && size ? `, although it declares ${number(size)}` : ''
  const what =
    kind === 'empty' ? (source.isIncrement ? 'no changes' : 'no records') : counted(found - strays, 'identifier')
  const outside = strays > 0 ? ` and ${number(strays)} whose headers lie outside that` : ''
  return `${what}${describeRange(root.range, evidence)}${outside}${declared}, ${ways[kind]}`
}

/** The narrowest range that is in doubt. */
function narrowestDoubt(node: RangeEvidence, judge: Judge): RangeEvidence {
  const parts = node.byDate ?? []
  const open = parts.filter((part) => !judge.proofOf(part))
  return open[0] && open.length === 1 && open[0].attempts.length > 0 ? narrowestDoubt(open[0], judge) : node
}

function describeRemedies(evidence: Evidence): string {
  const ranges = rangesIn(evidence.root)
  const count = (parts: 'byDate' | 'bySet' | 'wider') =>
    ranges.flatMap((node) => node[parts] ?? []).filter(({ attempts }) => attempts.length > 0).length
  const verbs = [...new Set(attemptsIn(evidence.root).map(({ verb }) => verb))].join(' and ')
  const tried = [
    counted(count('byDate'), 'date window'),
    counted(count('bySet'), 'set'),
    counted(count('wider'), 'wider list'),
  ]
  const listed = [verbs, ...tried.filter((text) => !text.startsWith('0 '))].join(', ')
  return evidence.attempts > 1
    ? `; ${counted(evidence.attempts, 'attempt')} did not prove the list complete (${listed})`
    : ''
}

function describeCause(evidence: Evidence): string {
  const { root, source, control, identifiers } = evidence
  const judge = new Judge(evidence)
  const verdict = verdictOf(evidence, judge)
  const check = verdict.isComplete ? undefined : verdict.check
  if (control?.listsRecords === false)
    return `it lists no records${describeRange(root.range, evidence)}${identifiers > 0 ? ` after the first ${number(identifiers)}` : ''}, and none that it is known to have either, so it may be down`
  if (check?.kind === 'second-opinion')
    return `it said once that it has no records${describeRange(check.node.range, evidence)}, and did not answer again`
  const node = narrowestDoubt(root, judge)
  const attempt = node.attempts.reduce((best, it) => (it.distinct > best.distinct || isEmpty(best) ? it : best))
  const [warning] = judge.warningsOf(attempt, node)
  const subject = `${attempt.verb}${describeRange(node.range, evidence)}`
  if (!warning && identifiers === 0 && source.mayNeedSets && !source.hasAllSets)
    return 'it lists no records, and ListSets fails, so the records that it may list by set cannot be asked for'
  if (!warning && identifiers === 0 && evidence.recentAtStart?.count)
    return 'it lists no records, although it has just listed recent ones, so it may be down'
  if (!warning && root.bySet)
    return `it lists records only by set, and ${source.hasAllSets ? 'not every set can be read' : 'ListSets fails'}`
  const advice = warning === 'short' ? '; if the source overstates its size, set "checkListSize": false' : ''
  return `${subject} ${warning ? describeWarning(warning, attempt) : 'lists no records, although other requests do'}${advice}`
}

export const describeDoubt = (evidence: Evidence): string => describeCause(evidence) + describeRemedies(evidence)
