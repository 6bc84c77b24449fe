import { keepNewest } from '../../oai/duplicates.ts'
import { messageOf } from '../../oai/errors.ts'
import { type Reply, readPartialReply } from '../../oai/read/reply.ts'
import { newRepair } from '../../oai/repairs.ts'
import type { Examination } from './report.ts'
import { staticViolations } from './static-rules.ts'

/** Zero bytes are removed so that UTF-16 and UTF-32 match too. */
export const isStaticFile = (bytes: Buffer): boolean =>
  /<(?:\w+:)?Repository[\s>]/.test(bytes.toString('latin1', 0, 20_000).replaceAll('\0', ''))

function read(bytes: Buffer, headersOnly: boolean): { reply?: Reply; failure?: string } {
  try {
    return readPartialReply(bytes, { headersOnly })
  } catch (error) {
    return { failure: messageOf(error) }
  }
}

function examineContent({ identity, lists, repairs }: Reply, isStatic: boolean, examination: Examination): void {
  examination.name = identity?.repositoryName
  // A Static Repository file may be in any encoding that it declares. A reply must be in UTF-8.
  const encoding = isStatic ? repairs.find(({ code }) => code === 'encoding') : undefined
  if (isStatic) {
    const detail = encoding && `it is in ${encoding.original}, which not every gateway reads`
    examination.rule('The file is in UTF-8', detail, 'warning')
  }
  examination.repairs(repairs.filter((repair) => repair !== encoding))
  for (const { records, setAside } of lists.values()) {
    examination.list(records, setAside)
    for (const { identifier } of keepNewest(records).dropped)
      examination.repairs([newRepair('duplicate-identifier', identifier, '', 'identifier')], identifier)
  }
}

/** Examines a Static Repository file, or a reply that was saved as a file. */
export function examineFile(bytes: Buffer, examination: Examination): void {
  const isStatic = isStaticFile(bytes)
  examination.kind = isStatic ? 'static-repository' : 'reply'
  if (isStatic) examination.ruleWithFaults('The file is a valid Static Repository', staticViolations(bytes))
  const { reply, failure } = read(bytes, !isStatic && bytes.includes('ListIdentifiers>'))
  if (reply && reply.frames.size > 0) examineContent(reply, isStatic, examination)
  const lacksIdentify = isStatic && !reply?.identity && 'it has no Identify element'
  const unreadable = failure?.replace('the reply', 'the file') ?? lacksIdentify
  examination.rule('The relay can read the file', unreadable)
  examination.isUnusable = Boolean(unreadable)
}
