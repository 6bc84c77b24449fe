/** Reads at least `length` bytes of a stream, unless it is shorter. `whole` then gives the stream from its beginning. */
export async function peek(body: AsyncIterable<Buffer>, length: number) {
  const chunks = body[Symbol.asyncIterator]()
  let start = Buffer.alloc(0)
  while (start.length < length) {
    const { done, value } = await chunks.next()
    if (done) break
    start = Buffer.concat([start, value])
  }
  async function* whole(): AsyncGenerator<Buffer> {
    yield start
    yield* { [Symbol.asyncIterator]: () => chunks }
  }
  return { start, whole: whole() }
}
