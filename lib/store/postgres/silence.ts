import type { Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'

const TICK_MS = 500
/** Each time that a statement has been quiet for this long, the server is asked whether it is working on it. */
const QUIET_SECONDS = 3
/** The server says nothing while a large statement is still being sent. */
const MIN_UPLOAD_BYTES_PER_SECOND = 1_000_000

interface Options {
  /** In seconds. A statement that is quiet for this long counts as silent even if the server is busy. */
  timeLimit: number
  isBusy(): Promise<boolean>
  onSilence(seconds: number): void
}

/**
 * Tells a statement that takes long, such as one that waits for a lock, from a connection that has gone silent.
 * It counts timer ticks instead of time, so that a blocked event loop is not taken for silence.
 * Returns a function that stops watching.
 */
export function watchForSilence(socket: Socket, { timeLimit, isBusy, onSilence }: Options): () => void {
  let { bytesRead } = socket
  const writtenBefore = socket.bytesWritten
  let quietSeconds = 0
  let isAsking = false
  let isStopped = false

  async function askServer(): Promise<void> {
    const bytesBefore = socket.bytesRead
    isAsking = true
    if (!(await isBusy())) {
      // The server may have just finished, and its answer may be on the way.
      await sleep(TICK_MS)
      if (!isStopped && socket.bytesRead === bytesBefore) onSilence(quietSeconds)
    }
    isAsking = false
  }

  const timer = setInterval(() => {
    quietSeconds = socket.bytesRead === bytesRead ? quietSeconds + TICK_MS / 1000 : 0
    bytesRead = socket.bytesRead
    if (quietSeconds < (socket.bytesWritten - writtenBefore) / MIN_UPLOAD_BYTES_PER_SECOND) return
    if (quietSeconds >= timeLimit) onSilence(quietSeconds)
    else if (quietSeconds > 0 && quietSeconds % QUIET_SECONDS === 0 && !isAsking) void askServer()
  }, TICK_MS)

  return () => {
    isStopped = true
    clearInterval(timer)
  }
}
