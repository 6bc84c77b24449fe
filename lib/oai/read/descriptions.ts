import type { Element } from '../../xml/element.ts'
import { readDate, withGranularity } from '../dates.ts'
import { DAYS, type Identity, type MetadataFormat, type OaiSet, SECONDS } from '../model.ts'
import { correctNamespace, OAI_DC, placeholderNamespace } from '../namespaces.ts'
import type { RepairFindings } from '../repairs.ts'
import { isEmail, isPrefix, toShallowSetSpec, toUri } from '../syntax.ts'
import { mendedValue } from './header.ts'
import { note, readPayloads } from './payload.ts'
import { isEnvelopeNamespace } from './vocabulary.ts'

const LONGEST_PREFIX = 90
const UNKNOWN_EMAIL = 'unknown@unknown.invalid'

/** Reads Identify. A missing or invalid field gets a safe default, such as day granularity. */
export function readIdentity(fields: Element[], isOld: boolean, findings: RepairFindings): Identity {
  const named = (local: string) => fields.filter((field) => field.local === local)
  const text = (local: string) => named(local)[0]?.text.trim() ?? ''
  const checked = <Value extends string>(local: string, mended: Value, isExpected = !isOld) => {
    if (isExpected && mended !== text(local))
      findings.add('odd-field', { element: local, original: text(local), mended })
    return mended
  }
  const emails = named('adminEmail').flatMap((field) => field.text.replaceAll('mailto:', '').split(/[\s,;<>]+/))
  const adminEmails = emails.filter(isEmail)
  if (adminEmails.length === 0) adminEmails.push(UNKNOWN_EMAIL)
  checked('adminEmail', adminEmails[0] ?? UNKNOWN_EMAIL)
  const granularity = checked('granularity', /hh|T\d/i.test(text('granularity')) ? SECONDS : DAYS)
  const earliest = readDate(text('earliestDatestamp')) ?? '1970-01-01'
  const policy = (['no', 'persistent'] as const).find((value) => value === text('deletedRecord').toLowerCase())
  return {
    repositoryName: checked('repositoryName', text('repositoryName') || text('baseURL') || 'Unnamed repository'),
    adminEmails,
    earliestDatestamp: checked('earliestDatestamp', withGranularity(earliest, granularity)),
    deletedRecord: checked('deletedRecord', policy ?? 'transient'),
    granularity,
    descriptions: readPayloads(named('description'), findings),
  }
}

type Fields = [Element, ...Element[]]

/** One wrapper may hold the fields of several items. A new item begins where one of the `once` fields repeats. */
function itemsAmong(fields: Element[], once: string[], findings: RepairFindings): Fields[] {
  const items: Fields[] = []
  let seen = new Set<string>()
  for (const field of fields) {
    const item = seen.has(field.local) ? undefined : items.at(-1)
    if (item) item.push(field)
    else {
      if (items.length > 0) note(findings, 'wrong-wrapper', field, '')
      items.push([field])
      seen = new Set()
    }
    if (once.includes(field.local)) seen.add(field.local)
  }
  return items
}

const fieldOf = (fields: Fields, local: string) => fields.find((field) => field.local === local)

export const readFormats = (element: Element, findings: RepairFindings): MetadataFormat[] =>
  itemsAmong(element.children(), ['metadataPrefix', 'schema', 'metadataNamespace'], findings).flatMap(
    (fields) => readFormat(fields, findings) ?? [],
  )

export const readSets = (fields: Element[], findings: RepairFindings): OaiSet[] =>
  itemsAmong(fields, ['setSpec', 'setName'], findings).flatMap((item) => readSet(item, findings) ?? [])

function readFormat(fields: Fields, findings: RepairFindings): MetadataFormat | undefined {
  const [element] = fields
  const text = (local: string) => fieldOf(fields, local)?.text.trim() ?? ''
  const prefix = text('metadataPrefix')
  if (!isPrefix(prefix) || prefix.length > LONGEST_PREFIX) {
    note(findings, 'odd-field', element, '')
    return undefined
  }
  if (prefix === OAI_DC.prefix) return OAI_DC
  const declared = toUri(correctNamespace(text('metadataNamespace')))
  const namespace = isEnvelopeNamespace(declared) ? placeholderNamespace(prefix) : declared
  if (namespace !== declared) note(findings, 'odd-field', element, namespace)
  return { prefix, schema: toUri(text('schema')) || namespace, namespace }
}

function readSet(fields: Fields, findings: RepairFindings): OaiSet | undefined {
  const specElement = fieldOf(fields, 'setSpec')
  const spec = specElement && mendedValue(specElement, 'illegal-set-spec', toShallowSetSpec, findings)
  const name = fieldOf(fields, 'setName')?.text.trim()
  if (!spec || name === undefined) note(findings, 'odd-field', fields[0], spec ?? '')
  if (!spec) return undefined
  const descriptions = fields.filter(({ local }) => local === 'setDescription')
  return { spec, name: name || spec, descriptions: readPayloads(descriptions, findings) }
}
