const SEGMENT = "[\\w\\-.!~*'()]+"
const MAX_SET_LEVELS = 24
export const PREFIX = new RegExp(`^${SEGMENT}$`)
export const SET_SPEC = new RegExp(`^${SEGMENT}(?::${SEGMENT})*$`)

/** The pattern of a `repositoryIdentifier` in the oai-identifier scheme. */
export const DOMAIN_NAME = '[a-zA-Z][a-zA-Z0-9-]*(?:\\.[a-zA-Z][a-zA-Z0-9-]*)+'

export const isPrefix = (text: string): boolean => PREFIX.test(text)
export const isSetSpec = (text: string): boolean => SET_SPEC.test(text)

/** The protocol schema's pattern, written so that it cannot backtrack. */
export function isEmail(text: string): boolean {
  const at = text.indexOf('@', 1)
  const dot = text.indexOf('.', at + 2)
  return at > 0 && dot > 0 && dot < text.length - 1 && !/[ \t\r\n]/.test(text)
}

const hexOf = (text: string, mark: string) =>
  Buffer.from(text).toString('hex').toUpperCase().replace(/../g, `${mark}$&`)

/** Makes a setSpec legal, reversibly: each illegal byte becomes ~XX, and an empty segment a lone ~. */
export function toSetSpec(text: string): string {
  if (isSetSpec(text)) return text
  const segments = text.split(':').map((segment) => segment.replace(/[^\w\-.!~*'()]+/g, (run) => hexOf(run, '~')))
  return segments.map((segment) => segment || '~').join(':')
}

/** Like `toSetSpec`, with deeper levels joined into the last allowed one, since the store indexes every level. */
export function toShallowSetSpec(text: string): string {
  const segments = toSetSpec(text).split(':')
  const deepest = segments.splice(MAX_SET_LEVELS - 1)
  return [...segments, deepest.join('~3A')].filter(Boolean).join(':')
}

/** The source's own spelling of a setSpec that `toShallowSetSpec` has changed. Undefined for any other. */
export function originalSetSpec(spec: string): string | undefined {
  const original = spec
    .replace(/(?<=^|:)~(?=:|$)/g, '')
    .replace(/(?:~[0-9A-F]{2})+/g, (run) => Buffer.from(run.replaceAll('~', ''), 'hex').toString())
  return original !== spec && toShallowSetSpec(original) === spec ? original : undefined
}

/** A set and all the sets above it: "a:b" gives "a" and "a:b". */
export function withAncestors(specs: readonly string[]): string[] {
  const all = new Set<string>()
  for (const spec of specs) {
    for (let colon = spec.indexOf(':'); colon >= 0; colon = spec.indexOf(':', colon + 1)) all.add(spec.slice(0, colon))
    all.add(spec)
  }
  return [...all]
}

/** "a:b:c" gives "a". */
export const topSetOf = (spec: string): string => spec.split(':', 1)[0] ?? spec

export const isInSet = (specs: readonly string[], set: string): boolean =>
  specs.some((spec) => spec === set || spec.startsWith(`${set}:`))

const ORDINARY_URI = /^[a-z][a-z0-9+.-]*:(?!\/\/)[\w\-.~!$&'()*+,;=:@/?]*$/i
const SCHEME = /^[a-z][a-z0-9+.-]*:/i
const AUTHORITY = /^((?:[a-z][a-z0-9+.-]*:)?\/\/)([^/?#]*)/i
const LEGAL_AUTHORITY = /^(?:[^@[\]]*@)?(?:\[[\da-f:.]+\]|[^@:[\]]*)(?::\d{1,9})?$/i
const NEVER_IN_URI = /[\0-\x20"<>\\^`{|}\x7f-\x9f\ufffe\uffff\ud800-\udfff]|%(?![\da-f]{2})/giu

export const hasScheme = (identifier: string): boolean => SCHEME.test(identifier)

/** Percent-encodes only what would keep text from being a URI reference (RFC 3987). */
export function toUri(text: string): string {
  if (ORDINARY_URI.test(text)) return text
  const encode = (part: string, pattern: RegExp) => part.replace(pattern, (found) => hexOf(found, '%'))
  const escaped = encode(text, NEVER_IN_URI)
  const [whole = '', lead = '', authority = ''] = AUTHORITY.exec(escaped) ?? []
  const host = LEGAL_AUTHORITY.test(authority) ? authority : encode(authority, /[:@[\]]/g)
  const [path = '', ...fragment] = encode(escaped.slice(whole.length), /[[\]]/g).split('#')
  // Without a scheme, a colon in the first segment would be read as the end of one.
  const safePath = lead || hasScheme(path) ? path : path.replace(/^[^/?]*/, (segment) => encode(segment, /:/g))
  return lead + host + safePath + (fragment.length > 0 ? `#${fragment.join('%23')}` : '')
}

export function percentDecoded(text: string): string {
  if (!text.includes('%')) return text
  return text.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
}
