import { INLINE_HTML } from '../../xml/html-tags.ts'
import type { RepairFindings } from '../repairs.ts'

const LEVEL = '(?:Warning|Notice|Deprecated|Strict Standards)'
/** Redundant, but quickly rules out text that is not a message, before every " in " in it is tried. */
const ENDS_SOON = '(?=[^<]{0,1304}? on line \\d)'
const MESSAGE = new RegExp(
  `(?:<br ?/?>\\s{0,4})?<b>${LEVEL}</b>:.{0,1000}? on line <b>\\d+</b>(?:<br ?/?>)?|(?:PHP )?${LEVEL}: ${ENDS_SOON}[^<]{0,1000}? in [^<\\n]{1,300}? on line \\d+`,
  'gs',
)
/** Matches the text before a message that is junk: between elements, or in a value of the envelope, but not of a payload. */
const NOISE_PLACE = new RegExp(
  `(?:</(?!(?:${INLINE_HTML.join('|')})>)[^<>]+>|<[^<>]*xmlns[^<>]*>|<(?:oai:)?(?:record|header|metadata)\\b[^<>]*>)\\s*$|` +
    '<(?:oai:)?(?:identifier|datestamp|setSpec|resumptionToken)\\b[^<>]*>[^<>]*$',
)

/** Removes PHP warnings, which can appear at any point of the output. */
export function withoutPhpMessages(bytes: Buffer, findings: RepairFindings): Buffer {
  if (!bytes.includes(' on line ')) return bytes
  const text = bytes.toString('latin1')
  let noiseEnd = -1
  const cleaned = text.replace(MESSAGE, (message, at: number) => {
    const before = text.slice(Math.max(0, at - 600, noiseEnd), at)
    if (!NOISE_PLACE.test(before) && !(noiseEnd >= 0 && before.trim() === '')) return message
    noiseEnd = at + message.length
    return findings.replace('junk', text, at, noiseEnd, '')
  })
  return Buffer.from(cleaned, 'latin1')
}
