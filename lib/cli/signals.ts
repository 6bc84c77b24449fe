export const HOW_TO_GO_ON =
  'The command was interrupted. What was harvested is kept; run the same command again to go on.'

let controller: AbortController | undefined

/** Aborts on SIGINT or SIGTERM. A second signal ends the process at once, which the store survives. */
export function stopSignal(): AbortSignal {
  if (!controller) {
    controller = new AbortController()
    for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => controller?.abort())
  }
  return controller.signal
}
