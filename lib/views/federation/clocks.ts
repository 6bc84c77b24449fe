import { currentTime, toTime } from '../../oai/dates.ts'
import type { Page } from '../../oai/model.ts'

/**
 * How far each member's clock is behind the relay's. Harvesters ask `from` a time by the relay's clock, and a member
 * stamps its changes by its own, so one whose clock is slow must be asked from that much earlier.
 */
export class MemberClocks {
  /** In seconds. The largest that was seen stays, since the clock may have been slow when a record was stamped. */
  readonly #lags = new Map<string, number>()

  lagOf(member: string): number {
    return this.#lags.get(member) ?? 0
  }

  /** Asks for a first page with the known lag, and asks again if its `responseDate` shows a larger one. */
  async firstPage<Item>(
    member: string,
    hasFrom: boolean,
    ask: (lag: number) => Promise<Page<Item>>,
  ): Promise<Page<Item>> {
    const [asked, known] = [currentTime(), this.lagOf(member)]
    const page = await ask(known)
    const lag = page.responseDate ? asked - toTime(page.responseDate) : 0
    if (lag <= 0 || lag < known) return page
    // Both times are whole seconds, so the true lag may be up to a second more.
    this.#lags.set(member, lag + 1)
    return hasFrom ? ask(lag + 1) : page
  }
}
