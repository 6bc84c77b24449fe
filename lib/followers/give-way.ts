// Pauses the updates of derived indexes while the main thread is busy. A worker's low priority is not enough, since the
// main thread reads the store for it and also answers every request.
import { setTimeout as sleep } from 'node:timers/promises'

/** In milliseconds. So an index keeps about a tenth of its speed in a relay that is never idle. */
const WORK_BETWEEN_PAUSES = 200
const LONGEST_PAUSE = 2000
const SAMPLE_LENGTH = 25
/** The share of a sample in which the main thread may be at work, and still count as idle. */
const IDLE_UTILIZATION = 0.15

async function isMainThreadBusy(length: number): Promise<boolean> {
  const before = performance.eventLoopUtilization()
  await sleep(length)
  return performance.eventLoopUtilization(before).utilization > IDLE_UTILIZATION
}

async function untilIdle(): Promise<void> {
  const deadline = performance.now() + LONGEST_PAUSE
  // After a busy sample, a longer one tells a gap between two requests from their end.
  let length = SAMPLE_LENGTH
  while (performance.now() < deadline && (await isMainThreadBusy(length))) length = 4 * SAMPLE_LENGTH
}

/** All indexes pause together, or each would take the others' work for requests. */
let pause: Promise<void> | undefined

/** Returns a function to call between the steps of one update. It pauses while the relay has other work. */
export function givingWay(): () => Promise<void> {
  let resumed = performance.now()
  return async () => {
    if (!pause && performance.now() - resumed < WORK_BETWEEN_PAUSES) return
    pause ??= untilIdle().finally(() => {
      pause = undefined
    })
    await pause
    resumed = performance.now()
  }
}
