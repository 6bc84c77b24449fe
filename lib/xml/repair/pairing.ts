import type { Token } from './lexer.ts'
import type { Tokens } from './tokens.ts'

export const UNPAIRED = -1

function nextTag(tokens: Tokens, index: number): Token | undefined {
  for (let at = index + 1; at < tokens.length && at <= index + 3; at++) if (tokens.get(at)?.name) return tokens.get(at)
  return undefined
}

/** For each start tag the index of its end tag and the other way round, or UNPAIRED. Pairs never overlap. */
export function pairTags(tokens: Tokens): number[] {
  const partners = new Array<number>(tokens.length).fill(UNPAIRED)
  const open: number[] = []
  const openCounts = new Map<string, number>()
  const count = (name: string, change: number) => openCounts.set(name, (openCounts.get(name) ?? 0) + change)
  const nameAt = (index: number | undefined) => tokens.get(index ?? UNPAIRED)?.name ?? ''

  const surplus = new Map<string, number>()
  for (let index = 0; index < tokens.length; index++) {
    const { kind, name } = tokens.get(index) as Token
    if (kind === 'start' || kind === 'end') surplus.set(name, (surplus.get(name) ?? 0) + (kind === 'end' ? 1 : -1))
  }

  const pair = ({ kind, name }: Token, index: number) => {
    if (kind === 'start') {
      open.push(index)
      count(name, 1)
    }
    if (kind !== 'end' || !openCounts.get(name)) return
    const innermost = nameAt(open.at(-1))
    if (innermost !== name) {
      // In "<title>on </record> tags</title>" the title's own end tag follows, so this one is only text.
      const following = nextTag(tokens, index)
      if (following?.kind === 'end' && following.name === innermost && openCounts.get(innermost) === 1) return
      // An end tag is text too if its element is open once and has a spare end tag later.
      if ((surplus.get(name) ?? 0) > 0 && openCounts.get(name) === 1) {
        surplus.set(name, (surplus.get(name) ?? 0) - 1)
        return
      }
    }
    for (let start = open.pop(); start !== undefined; start = open.pop()) {
      count(nameAt(start), -1)
      if (nameAt(start) !== name) continue
      partners[start] = index
      partners[index] = start
      return
    }
  }
  for (let index = 0; index < tokens.length; index++) pair(tokens.get(index) as Token, index)
  return partners
}
