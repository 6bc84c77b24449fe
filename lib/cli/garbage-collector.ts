import { setFlagsFromString } from 'node:v8'

/** Sets V8's collector for a command that reads or serves many pages. The library leaves these flags alone. */
export function tuneForPages(): void {
  // The objects of a page outlive one young collection and no more. V8 takes them for long-lived and allocates their
  // like in the old generation, where they keep each page's memory until a full collection.
  setFlagsFromString('--no-allocation-site-pretenuring')
  // After an idle spell V8 lets the heap grow by only a few megabytes, and counts the buffers of pages towards that.
  // A list would then cost a full collection every ten pages or so.
  setFlagsFromString('--heap-growing-percent=200')
}
