import { normalizeContentIdentifier } from '../formats/identifier-schemes.ts'

export const MOST_PER_REFERENCE = 5

const CANDIDATE =
  /(?<![\d.])10\.\d{4,9}(?:\.\d+)*(?:\/|%2F)\S+|\barxiv(?:\s?:\s?|\s|\.org\/(?:abs|pdf)\/)(?:\d{4}\.\d{4,5}|[a-z.-]{2,20}\/\d{7})|\b(?:hdl\s?:\s?|hdl\.[\w.-]{1,40}\/|urn:)\S+|https?:\/\/\S{1,100}\/handle\/\S+/gi
/** Physicists cite these without the word "arXiv". */
const BARE_ARXIV =
  /(?<![\w/-])(?:[a-z]{3,5}-(?:ph|th|ex|lat|mat|qc)|math|physics|nlin|cs)\/\d{7}\b|(?<=CoRR,? abs\/)\d{4}\.\d{4,5}/g

const OPENING: Record<string, string> = { ')': '(', ']': '[', '>': '<', '}': '{' }

/** A DOI may end in a bracket of its own, so only one without a partner belongs to the sentence. */
function withoutClosingPunctuation(text: string): string {
  const last = text.at(-1) ?? ''
  const opening = OPENING[last]
  const isOutside = opening ? text.split(last).length > text.split(opening).length : /[.,;:"'”’»]/.test(last)
  return isOutside ? withoutClosingPunctuation(text.slice(0, -1)) : text
}

/** Like `normalizeContentIdentifier`, and arXiv's own DOIs become arXiv ids. */
export const workIdOf = (text: string): string | undefined =>
  normalizeContentIdentifier(text)?.replace(/^doi:10\.48550\/arxiv\./, 'arxiv:')

/** A publisher's URL may go on after the DOI. */
const withoutUrlTail = (text: string) =>
  text.startsWith('10.') ? text.replace(/%2F/i, '/').replace(/\?.*|\/(?:full|abstract|e?pdf)$/, '') : text

/** The DOIs, Handles, URNs and arXiv ids anywhere in a reference. */
export function idsIn(text: string): string[] {
  const written = [
    ...(text.match(CANDIDATE) ?? []).map((it) => withoutUrlTail(withoutClosingPunctuation(it))),
    ...(text.match(BARE_ARXIV) ?? []).map((it) => `arxiv:${it}`),
  ]
  return [...new Set(written.flatMap((it) => workIdOf(it) ?? []))].slice(0, MOST_PER_REFERENCE)
}

/** The text without identifiers and URLs, whose digits could be taken for years or pages. */
export const withoutIds = (text: string): string =>
  text
    .replace(/https?:\/\/\S+|\bdoi\s?:\s?/gi, ' ')
    .replace(CANDIDATE, ' ')
    .replace(BARE_ARXIV, ' ')
