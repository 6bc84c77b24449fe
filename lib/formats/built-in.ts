import { NS, OAI_DC } from '../oai/namespaces.ts'
import { identifiersAmong } from './content-identifiers.ts'
import { ANY_NAMESPACE, type Crosswalk, type CrosswalkInput } from './crosswalks.ts'
import { describe, rankOf } from './describe.ts'
import { readDidl, writeDidl } from './objects/didl.ts'
import { DIDL_IDENTIFIERS, OAI_DIDL } from './objects/formats.ts'
import { METS, readMets, writeMets } from './objects/mets.ts'
import { toOaiDc } from './statements.ts'
import { DESCRIPTIVE_FORMATS } from './to-dc/descriptive-formats.ts'

/** A release that changes the result of any built-in crosswalk raises this, so that stored records are converted again. */
export const BUILT_IN_CROSSWALKS_VERSION = 3

/** Small enough that the rank only decides between chains with the same number of steps. */
const COST_PER_RANK = 0.01

const toDublinCore = (from: string): Crosswalk => ({
  from,
  to: OAI_DC,
  cost: 1 + rankOf(from) * COST_PER_RANK,
  convert: ({ root }) => toOaiDc(describe(root, from)),
})

/** Many METS documents have no OBJID, and name their object only in its description. */
function metsToDidl({ root, identifier }: CrosswalkInput): Buffer {
  const object = readMets(root)
  const candidates = [object.identifiers, identifiersAmong(describe(root)), [identifier]]
  return writeDidl({ ...object, identifiers: candidates.find(({ length }) => length > 0) ?? [] })
}

const DESCRIPTIVE = DESCRIPTIVE_FORMATS.flatMap(({ namespaces }) => namespaces).filter((it) => it !== NS.oai_dc)

export const BUILT_IN_CROSSWALKS: readonly Crosswalk[] = [
  ...[...DESCRIPTIVE, NS.didl, NS.mets, ANY_NAMESPACE].map(toDublinCore),
  { from: NS.didl, to: METS, convert: ({ root, identifier }) => writeMets(readDidl(root), identifier) },
  { from: NS.mets, to: OAI_DIDL, convert: metsToDidl },
  {
    from: NS.didl,
    to: DIDL_IDENTIFIERS,
    convert: ({ root }) =>
      writeDidl({ identifiers: readDidl(root).identifiers, descriptions: [], datastreams: [], splashPages: [] }),
  },
]
