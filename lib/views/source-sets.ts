import type { Config } from '../config/config.ts'
import { writeDublinCore } from '../oai/dublin-core.ts'
import type { OaiSet } from '../oai/model.ts'
import { withAncestors } from '../oai/syntax.ts'
import type { RegisteredSource } from '../registry/registry.ts'

/** A source as a set, with its own sets below it. The description lets a relay know its own sets when they come back. */
export function setsBelow({ id, baseURL }: RegisteredSource, name: string, own: OaiSet[]): OaiSet[] {
  const description = writeDublinCore({ title: [name], source: [baseURL] })
  return [{ spec: id, name, descriptions: [description] }, ...own.map((set) => ({ ...set, spec: `${id}:${set.spec}` }))]
}

/** Splits a setSpec of `/oai` or `/federation` into the source's id and the source's own setSpec. */
export function splitSpec(spec: string): [source: string, own: string | undefined] {
  const colon = spec.indexOf(':')
  return colon < 0 ? [spec, undefined] : [spec.slice(0, colon), spec.slice(colon + 1)]
}

/** Whether a set comes after another when sets are listed source by source. */
export function comesAfter(spec: string, after: string | undefined): boolean {
  if (after === undefined) return true
  const [[source], [lastSource]] = [splitSpec(spec), splitSpec(after)]
  return source === lastSource ? spec > after : source > lastSource
}

/** Adds the parents of the listed sets, and sets that only headers name. Sorts them all. */
export function completeSets(listed: OaiSet[], inUse: string[] = []): OaiSet[] {
  const known = new Map(listed.map((set) => [set.spec, set]))
  return withAncestors([...known.keys(), ...inUse])
    .sort()
    .map((spec) => known.get(spec) ?? { spec, name: spec, descriptions: [] })
}

/** The sets by rule, and those that they lie below. */
export const ruleSetsOf = ({ sets }: Pick<Config, 'sets'>): OaiSet[] =>
  completeSets(sets.map(({ spec, name = spec }) => ({ spec, name, descriptions: [] })))
