/** The entries of SRU's list of diagnostics that this server uses, by their numbers there. */
const NUMBERS = {
  'System temporarily unavailable': 2,
  'Unsupported operation': 4,
  'Unsupported version': 5,
  'Unsupported parameter value': 6,
  'Mandatory parameter not supplied': 7,
  'Unsupported parameter': 8,
  'Query syntax error': 10,
  'Too many characters in query': 12,
  'Invalid or unsupported use of parentheses': 13,
  'Invalid or unsupported use of quotes': 14,
  'Unsupported context set': 15,
  'Unsupported index': 16,
  'Unsupported relation': 19,
  'Unsupported relation modifier': 20,
  'Unsupported combination of relation and index': 22,
  'Empty term unsupported': 27,
  'Masking character not supported': 28,
  'Anchoring character not supported': 31,
  'Term in invalid format for index or relation': 36,
  'Too many boolean operators in query': 38,
  'Proximity not supported': 39,
  'Unsupported boolean modifier': 46,
  'Masking character in unsupported position': 49,
  'First record position out of range': 61,
  'Record does not exist': 65,
  'Unknown schema for retrieval': 66,
  'Record not available in this schema': 67,
  'Unsupported record packing': 71,
  'XPath retrieval unsupported': 72,
  'Unsupported sort sequence': 82,
  'Too many sort keys to sort': 84,
  'Unsupported path for sort': 88,
  'Stylesheets not supported': 110,
} as const

export type DiagnosticMessage = keyof typeof NUMBERS

export class Diagnostic extends Error {
  readonly uri: string
  readonly details: string | undefined

  constructor(message: DiagnosticMessage, details?: string | number) {
    super(message)
    this.uri = `info:srw/diagnostic/1/${NUMBERS[message]}`
    this.details = details?.toString()
  }
}
