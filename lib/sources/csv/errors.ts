/** A spreadsheet cannot be read at all. The message names the place, the cause and what to do. */
export class SheetError extends Error {}

const LONGEST_QUOTE = 60

/** A value in quotes, short enough for a message. */
export const quoted = (text: string): string =>
  JSON.stringify(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text)

export const quotedList = (texts: readonly string[], most = 20): string =>
  texts.slice(0, most).map(quoted).join(', ') + (texts.length > most ? ` and ${texts.length - most} more` : '')
