import { createHmac, timingSafeEqual } from 'node:crypto'
import { staleToken } from '../errors.ts'
import type { ListQuery } from '../model.ts'

const SIGNATURE_LENGTH = 22

/** Everything needed to continue a list, so the server keeps no state. */
export interface Resumption {
  query: ListQuery
  cursor: string
  /** How many items were sent before. */
  position: number
}

type Packed = [position: number, cursor: string, prefix: string, from: string, until: string, set: string]

/** Tokens are signed, so a repository can trust its cursor, and one from another list or base URL is refused. */
export class Tokens {
  readonly #secret: string

  constructor(secret: string) {
    this.#secret = secret
  }

  write(list: string, { query, cursor, position }: Resumption): string {
    const packed: Packed = [position, cursor, query.prefix, query.from ?? '', query.until ?? '', query.set ?? '']
    const content = Buffer.from(JSON.stringify(packed)).toString('base64url')
    return this.#sign(list, content) + content
  }

  read(list: string, token: string): Resumption {
    const content = token.slice(SIGNATURE_LENGTH)
    const [given, expected] = [Buffer.from(token.slice(0, SIGNATURE_LENGTH)), Buffer.from(this.#sign(list, content))]
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) throw staleToken()
    const [position, cursor, prefix, from, until, set]: Packed = JSON.parse(
      Buffer.from(content, 'base64url').toString(),
    )
    const query = { prefix, from: from || undefined, until: until || undefined, set: set || undefined }
    return { position, cursor, query }
  }

  #sign(list: string, content: string): string {
    return createHmac('sha256', this.#secret)
      .update(`${list} ${content}`)
      .digest('base64url')
      .slice(0, SIGNATURE_LENGTH)
  }
}
