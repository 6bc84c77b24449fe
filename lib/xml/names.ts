const START =
  'A-Z_a-z\\xc0-\\xd6\\xd8-\\xf6\\xf8-\\u02ff\\u0370-\\u037d\\u037f-\\u1fff\\u200c-\\u200d\\u2070-\\u218f' +
  '\\u2c00-\\u2fef\\u3001-\\ud7ff\\uf900-\\ufdcf\\ufdf0-\\ufffd\\u{10000}-\\u{effff}'
const NC_NAME = `[${START}][\\u0300-\\u036f${START}\\-.0-9\\xb7\\u203f\\u2040]*`

/** Namespaces in XML 1.0, production 7. Needs the `u` flag. */
export const QUALIFIED_NAME = `${NC_NAME}(?::${NC_NAME})?`
const WHOLE_NAME = new RegExp(`^${QUALIFIED_NAME}$`, 'u')

export interface Name {
  readonly qualified: string
  readonly prefix: string
  readonly local: string
  readonly isLegal: boolean
}

export function parseName(qualified: string): Name {
  const colon = qualified.indexOf(':')
  return {
    qualified,
    prefix: colon < 0 ? '' : qualified.slice(0, colon),
    local: qualified.slice(colon + 1),
    isLegal: WHOLE_NAME.test(qualified),
  }
}

const SLOTS = 2048
const LONGEST_CACHED = 256

/** Caches a value for each byte sequence. Documents repeat a few names, and this avoids a new string for each use. */
export class ByteCache<Value> {
  readonly #slots = new Array<{ bytes: Uint8Array; value: Value } | undefined>(SLOTS).fill(undefined)
  readonly #create: (text: string) => Value

  constructor(create: (text: string) => Value) {
    this.#create = create
  }

  get(bytes: Buffer, start: number, end: number): Value {
    const length = end - start
    const first = bytes[start] as number
    const middle = bytes[start + (length >> 1)] as number
    const hash =
      length * 977 + first * 419 + middle * 131 + (bytes[end - 2] as number) * 29 + (bytes[end - 1] as number)
    const slot = this.#slots[hash & (SLOTS - 1)]
    if (slot?.bytes.length === length) {
      const known = slot.bytes
      let offset = 0
      while (offset < length && known[offset] === bytes[start + offset]) offset++
      if (offset === length) return slot.value
    }
    const value = this.#create(bytes.toString('utf8', start, end))
    if (length <= LONGEST_CACHED) {
      this.#slots[hash & (SLOTS - 1)] = { bytes: new Uint8Array(bytes.subarray(start, end)), value }
    }
    return value
  }
}

const names = new ByteCache(parseName)

export const nameAt = (bytes: Buffer, start: number, end: number): Name => names.get(bytes, start, end)
