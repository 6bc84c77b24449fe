import { visible } from '../../xml/repair/findings.ts'

const FATAL_OUTPUT = /Fatal error|Parse error|Uncaught |Traceback \(most recent|[a-z]Exception\b|Exception in thread/
const SHOWN = 200

/** Collects signs that a list was truncated. A provider's error handler may still close the reply after a crash. */
export class TruncationSigns {
  hasTokenElement = false
  #crashMessage: string | undefined
  #damage: string | undefined

  /** Examines text in a list that is not a complete item. */
  examine(text: string): void {
    const at = text.search(FATAL_OUTPUT)
    if (at >= 0) this.#crashMessage ??= visible(text.slice(Math.max(0, at - 40), at + SHOWN))
    if (/^<\/(?:[\w.-]+:)?resumption.?token/i.test(text))
      this.#damage = 'its resumption token is damaged and cannot be repaired'
  }

  listWasLeftOpen(): void {
    this.#damage ??= 'it is cut off inside the list'
  }

  /** Why a reply without a token cannot be trusted as the last page of its list. */
  get fault(): string | undefined {
    if (this.#crashMessage) return `the provider crashed in the middle of the list: "${this.#crashMessage}"`
    return this.hasTokenElement ? undefined : this.#damage
  }
}
