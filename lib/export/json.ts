/** JSON allows these as they are, but they disturb terminals, and some readers take them for line ends. */
const DISTURBING = /[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g

/** The same JSON, with control and direction characters written as escapes. */
export const escapeJsonControls = (json: string): string =>
  json.replace(DISTURBING, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
