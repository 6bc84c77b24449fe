import { INVISIBLE, normalizeContentIdentifier } from '../formats/identifier-schemes.ts'

export const MOST_PER_REFERENCE = 5

const CANDIDATE =
  /(?<![\d.])10\.\d{4,9}(?:\.\d+)*(?:\/|%2F)\S+|\b(?:hdl\s?:\s?|hdl\.[\w.-]{1,40}\/|urn:)\S+|https?:\/\/\S{1,100}\/handle\/\S+/gi
/** After "arXiv:", "arXiv preprint", "arxiv.org/abs/", "CoRR abs/" and the like. */
const LABELLED_ARXIV =
  /\b(?:arxiv(?:\.org)?|CoRR)(?:[\s:,./]{0,3}(?:preprint|e-prints?|abs|pdf))*[\s:,./]{1,3}(\d{4}\.\d{4,5}|[a-z.-]{2,20}\/\d{7})/gi
/** Physicists and mathematicians cite these without the word "arXiv". */
const BARE_ARXIV =
  /(?<![\w/-])((?:[a-z]{3,5}-(?:ph|th|ex|lat|mat|qc)|q-(?:bio|alg)|math|physics|nlin|cs)(?:\.[A-Z]{2})?\/\d{7})(?!\d)/g
/** What follows an identifier without a space: markup, a publisher's link, another identifier, or Chinese punctuation. */
const AFTER_IDENTIFIER = /["“”\u3000-\u303f\uff00-\uffef].*|<\/.*|\[[a-z]{4}.*|[.;,]PMC?ID.*/i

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
  text.startsWith('10.') ? text.replace(/%2F/i, '/').replace(/\?.*|#\w.*|\/(?:full|abstract|e?pdf)$/, '') : text

/** The DOIs, Handles, URNs and arXiv ids anywhere in a reference. */
export function idsIn(given: string): string[] {
  // Typesetters put other hyphens and invisible breaks into long identifiers.
  const text = given.replace(/[\u2010-\u2013\u2212]/g, '-').replace(INVISIBLE, '')
  const written = [
    ...(text.match(CANDIDATE) ?? []).map((it) =>
      withoutUrlTail(withoutClosingPunctuation(it.replace(AFTER_IDENTIFIER, ''))),
    ),
    ...[...text.matchAll(LABELLED_ARXIV), ...text.matchAll(BARE_ARXIV)].map(([, id]) => `arxiv:${id}`),
  ]
  return [...new Set(written.flatMap((it) => workIdOf(it) ?? []))].slice(0, MOST_PER_REFERENCE)
}

/** The text without identifiers and URLs, whose digits could be taken for years or pages. */
export const withoutIds = (text: string): string =>
  text
    .replace(/https?:\/\/\S+|\bdoi\s?:\s?/gi, ' ')
    .replace(CANDIDATE, ' ')
    .replace(LABELLED_ARXIV, ' ')
    .replace(BARE_ARXIV, ' ')
