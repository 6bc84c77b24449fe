/** The first index below `length` that passes the test, or else `length`. All later ones must pass it too. */
export function firstIndexWhere(length: number, passes: (index: number) => boolean): number {
  let [low, high] = [0, length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (passes(middle)) high = middle
    else low = middle + 1
  }
  return low
}
