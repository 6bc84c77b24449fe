import { setImmediate } from 'node:timers/promises'

/** In milliseconds. */
const LONGEST_TURN = 10

/** Like `map`, for work in the main thread whose cost depends on the records. Other requests are answered meanwhile. */
export async function mapInTurns<Item, Result>(
  items: readonly Item[],
  work: (item: Item, index: number) => Result,
): Promise<Result[]> {
  const results: Result[] = []
  let began = performance.now()
  for (const [index, item] of items.entries()) {
    if (performance.now() - began > LONGEST_TURN) {
      await setImmediate()
      began = performance.now()
    }
    results.push(work(item, index))
  }
  return results
}
