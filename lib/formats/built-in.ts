import { writeDublinCore } from '../oai/dublin-core.ts'
import { NS, OAI_DC } from '../oai/namespaces.ts'
import { contentIdentifiersOf } from './content-identifiers.ts'
import type { Crosswalk, CrosswalkInput } from './crosswalks.ts'
import { DIDL_IDENTIFIERS, OAI_DIDL, readDidl, writeDidl } from './objects/didl.ts'
import { METS, readMets, writeMets } from './objects/mets.ts'
import { objectToDc } from './objects/object.ts'
import { DC_READERS } from './to-dc/readers.ts'

/** A release that changes the result of any built-in crosswalk raises this, so that stored records are converted again. */
export const BUILT_IN_CROSSWALKS_VERSION = 2

const descriptive = [...DC_READERS]
  .filter(([from]) => from !== NS.oai_dc)
  .map(([from, read]): Crosswalk => ({ from, to: OAI_DC, convert: ({ root }) => writeDublinCore(read(root)) }))

/** Many METS documents have no OBJID, and name their object only in its description. */
function metsToDidl({ root, identifier }: CrosswalkInput): Buffer {
  const object = readMets(root)
  const candidates = [object.identifiers, contentIdentifiersOf(root.source, NS.mods), [identifier]]
  return writeDidl({ ...object, identifiers: candidates.find(({ length }) => length > 0) ?? [] })
}

export const BUILT_IN_CROSSWALKS: readonly Crosswalk[] = [
  ...descriptive,
  { from: NS.didl, to: OAI_DC, convert: ({ root }) => writeDublinCore(objectToDc(readDidl(root))) },
  { from: NS.mets, to: OAI_DC, convert: ({ root }) => writeDublinCore(objectToDc(readMets(root))) },
  { from: NS.didl, to: METS, convert: ({ root, identifier }) => writeMets(readDidl(root), identifier) },
  { from: NS.mets, to: OAI_DIDL, convert: metsToDidl },
  {
    from: NS.didl,
    to: DIDL_IDENTIFIERS,
    convert: ({ root }) =>
      writeDidl({ identifiers: readDidl(root).identifiers, descriptions: [], datastreams: [], splashPages: [] }),
  },
]
