import { existsSync } from 'node:fs'
import { rm, writeFile } from 'node:fs/promises'

/** A fact that the next process must know, kept as an empty file beside a database's folder. */
class Marker {
  readonly #suffix: string

  constructor(suffix: string) {
    this.#suffix = suffix
  }

  isSet(folder: string): boolean {
    return existsSync(folder + this.#suffix)
  }

  /** It never fails, since the store must open on a full disk too. */
  set(folder: string): Promise<void> {
    return writeFile(folder + this.#suffix, '').catch(() => {})
  }

  clear(folder: string): Promise<void> {
    return rm(folder + this.#suffix, { force: true }).catch(() => {})
  }
}

/** Set from opening to closing, so it remains after a crash. */
export const IN_USE = new Marker('.open')
/** Commits have been lost. Set until `verify` has repaired the index. */
export const LOST_WRITES = new Marker('.lost-writes')
