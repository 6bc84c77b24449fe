import { readDate } from '../../oai/dates.ts'
import { NS } from '../../oai/namespaces.ts'
import { DOMAIN_NAME } from '../../oai/syntax.ts'
import { oaiDcFaults } from '../../validation/oai-dc.ts'
import type { Element } from '../../xml/element.ts'
import {
  checkAttributes,
  checkNoText,
  childrenOf,
  type OnViolation,
  textIn,
  throwViolation,
  type ValueRule,
} from './grammar.ts'

type Check = (root: Element, report: OnViolation) => void

const XSD_DATE = /^\s*\d{4}-\d\d-\d\d(?:T\d\d:\d\d:\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?\s*$/
const DATE: ValueRule = { expected: 'a date', test: (text) => XSD_DATE.test(text) && !!readDate(text.trim()) }

const checkDublinCore: Check = (root, report) => {
  for (const { element, message } of oaiDcFaults(root)) report(element, message, message.replace(/="[^"]*"/, ''))
}

const OAI_IDENTIFIER_PATTERNS = {
  scheme: /^oai$/,
  repositoryIdentifier: new RegExp(`^${DOMAIN_NAME}$`),
  delimiter: /^:$/,
  sampleIdentifier: new RegExp(`^oai:${DOMAIN_NAME}:[\\w\\-.!~*'();/?:@&=+$,%]+$`),
}

const checkOaiIdentifier: Check = (root, report) => {
  const children = { scheme: '1', repositoryIdentifier: '1', delimiter: '1', sampleIdentifier: '1' } as const
  const fields = childrenOf(root, { namespace: root.uri, children }, report)
  for (const name of Object.keys(children) as (keyof typeof children)[]) {
    for (const field of fields[name]) {
      if (!OAI_IDENTIFIER_PATTERNS[name].test(textIn(field, report)))
        report(field, `<${name}> does not follow the oai-identifier scheme`)
    }
  }
}

const checkOrigin: Check = (origin, report) => {
  const { datestamp, originDescription, ...texts } = childrenOf(
    origin,
    {
      namespace: origin.uri,
      attributes: ['harvestDate', 'altered'],
      children: { baseURL: '1', identifier: '1', datestamp: '1', metadataNamespace: '1', originDescription: '?' },
    },
    report,
  )
  if (!DATE.test(origin.attribute('harvestDate') ?? ''))
    report(origin, 'the attribute harvestDate of <originDescription> must be a date')
  if (!/^\s*(?:true|false|0|1)\s*$/.test(origin.attribute('altered') ?? ''))
    report(origin, 'the attribute altered of <originDescription> must be true or false')
  for (const field of Object.values(texts).flat()) textIn(field, report)
  for (const field of datestamp) textIn(field, report, DATE)
  for (const earlier of originDescription) checkOrigin(earlier, report)
}

const checkProvenance: Check = (root, report) => {
  const { originDescription } = childrenOf(root, { namespace: root.uri, children: { originDescription: '1' } }, report)
  for (const origin of originDescription) checkOrigin(origin, report)
}

const checkFriends: Check = (root, report) => {
  const { baseURL } = childrenOf(root, { namespace: root.uri, children: { baseURL: '*' } }, report)
  for (const field of baseURL) textIn(field, report)
}

/** The vocabularies of OAI-PMH itself. Others are checked for well-formedness only: their schemas are not fetched. */
const CHECKS = new Map<string, Check>([
  [NS.oai_dc, checkDublinCore],
  [NS['oai-identifier'], checkOaiIdentifier],
  [NS.provenance, checkProvenance],
  [NS.friends, checkFriends],
])

/** Checks a payload against its schema, if it is in one of the vocabularies of OAI-PMH. */
export const checkPayload = (root: Element, report = throwViolation): void => CHECKS.get(root.uri)?.(root, report)

/** The one element inside a `metadata`, `about` or `description`. */
export function payloadIn(container: Element, report: OnViolation): Element | undefined {
  checkAttributes(container, report)
  checkNoText(container, report)
  const root = container.firstChild
  if (!root || root.next) report(root?.next ?? container, `<${container.local}> must hold exactly one element`)
  if (!root) return undefined
  if (root.uri === '' || root.uri === NS.oai || root.uri === NS.static)
    report(root, `<${root.local}> needs a namespace of its own`)
  checkPayload(root, report)
  return root
}
