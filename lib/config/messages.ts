import type { z } from 'zod'

/** Wrong usage or configuration: exit status 2, and no stack trace. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError'
}

export type KeyPath = (string | number)[]

export interface Complaint {
  path: KeyPath
  message: string
}

export const keyName = (path: KeyPath): string =>
  path.map((key, index) => (typeof key === 'number' ? `[${key}]` : `${index ? '.' : ''}${key}`)).join('') ||
  'the configuration'

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index)
  for (const [i, letter] of [...a].entries()) {
    const next = [i + 1]
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min((row[j] ?? 0) + Number(letter !== b[j]), (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1))
    }
    row = next
  }
  return row[b.length] ?? 0
}

function didYouMean(word: string, known: string[]): string | undefined {
  const distance = (candidate: string) => editDistance(word.slice(0, 100).toLowerCase(), candidate.toLowerCase())
  const [closest] = known.toSorted((a, b) => distance(a) - distance(b))
  return closest && distance(closest) <= Math.max(2, word.length / 3) ? `did you mean "${closest}"?` : undefined
}

const TYPE_NAMES: Record<string, string> = {
  string: 'text in quotes',
  number: 'a number without quotes',
  int: 'a whole number',
  boolean: 'true or false, without quotes',
  array: 'a list in [ ]',
  object: 'an object in { }',
  record: 'an object in { }',
}

/** The message for each issue. It continues a sentence that starts with the key's name. */
export const wording: z.core.$ZodErrorMap = (issue) => {
  switch (issue.code) {
    case 'unrecognized_keys':
      return Object.keys((issue.inst as z.ZodObject).shape).join(' ')
    case 'invalid_type':
      return issue.input === undefined ? 'is missing' : `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`
    case 'invalid_value':
      return `must be one of ${issue.values.map((value) => `"${String(value)}"`).join(', ')}`
    case 'too_small':
      return issue.origin === 'number' ? `must be ${issue.minimum} or more` : 'must not be empty'
    case 'too_big':
      return `must be ${issue.maximum} at most`
    case 'invalid_union':
      return 'must be true, false or an object in { }'
    default:
      return undefined
  }
}

export function complaintsOf(issues: readonly z.core.$ZodIssue[], parent: KeyPath = []): Complaint[] {
  return issues.flatMap((issue) => {
    const path = [...parent, ...(issue.path as KeyPath)]
    if (issue.code === 'unrecognized_keys') {
      const known = issue.message.split(' ')
      const advice = (key: string) => didYouMean(key, known) ?? `the keys here are ${known.join(', ')}`
      return issue.keys.map((key) => ({ path: [...path, key], message: `is an unknown key; ${advice(key)}` }))
    }
    if (issue.code === 'invalid_key') return complaintsOf(issue.issues, path)
    // In a union, the user meant the branch whose type the value has.
    const isMeant = (branch: z.core.$ZodIssue[]) =>
      branch.some((it) => it.path.length > 0 || it.code !== 'invalid_type')
    const meant = issue.code === 'invalid_union' ? issue.errors.find(isMeant) : undefined
    return meant ? complaintsOf(meant, path) : [{ path, message: issue.message }]
  })
}
