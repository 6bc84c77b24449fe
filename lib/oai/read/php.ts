import type { RepairFindings } from '../repairs.ts'

const LEVEL = '(?:Warning|Notice|Deprecated|Strict Standards)'
/** Follows from the rest of the pattern. Tested first, it spares trying every " in " of a text that is no message. */
const ENDS_SOON = '(?=[^<]{0,1304}? on line \\d)'
const MESSAGE = new RegExp(
  `(?:<br ?/?>\\s{0,4})?<b>${LEVEL}</b>:.{0,1000}? on line <b>\\d+</b>(?:<br ?/?>)?|(?:PHP )?${LEVEL}: ${ENDS_SOON}[^<]{0,1000}? in [^<\\n]{1,300}? on line \\d+`,
  'gs',
)
/** Between two elements, or in a value of the envelope. Inside a payload's value it is that value's text. */
const NOISE_PLACE =
  /(?:<\/(?!(?:[abiu]|em|span|strong|su[bp])>)[^<>]+>|<[^<>]*xmlns[^<>]*>|<(?:oai:)?(?:record|header|metadata)\b[^<>]*>)\s*$|<(?:oai:)?(?:identifier|datestamp|setSpec|resumptionToken)\b[^<>]*>[^<>]*$/

/** PHP prints its warnings wherever the output happens to be. */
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
