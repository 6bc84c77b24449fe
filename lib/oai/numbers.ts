// Numbers as messages and pages show them.

/** With commas between thousands. `toLocaleString` would load locale data, which slows every command's start. */
export const number = (value: number): string =>
  Number.isInteger(value) ? String(value).replace(/\B(?=(?:\d{3})+$)/g, ',') : value.toLocaleString('en')

export const counted = (count: number, noun: string, plural = `${noun}s`): string =>
  `${number(count)} ${count === 1 ? noun : plural}`

export const isOrAre = (count: number): string => (count === 1 ? 'is' : 'are')
