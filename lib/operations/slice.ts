/** The `limit` items from position `offset` on. It reads no further than those. */
export async function sliceOf<Item>(
  items: Iterable<Item> | AsyncIterable<Item>,
  offset: number,
  limit: number,
): Promise<Item[]> {
  const found: Item[] = []
  let position = 0
  for await (const item of items) {
    if (position++ >= offset) found.push(item)
    if (found.length >= limit) break
  }
  return found
}
