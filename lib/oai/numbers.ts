// Numbers as messages and pages show them.

/** With commas between thousands. `toLocaleString` would load locale data, which slows every command's start. */
export const number = (value: number): string =>
  Number.isInteger(value) ? String(value).replace(/\B(?=(?:\d{3})+$)/g, ',') : value.toLocaleString('en')

export const counted = (count: number, noun: string): string => `${number(count)} ${noun}${count === 1 ? '' : 's'}`
