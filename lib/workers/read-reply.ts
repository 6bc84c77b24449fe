import { currentTime } from '../oai/dates.ts'
import { type FailureCode, SourceError } from '../oai/errors.ts'
import { type ReadOptions, type Reply, readReply } from '../oai/read/reply.ts'
import { bufferAt, isTransferable, type PackedBuffers, packBuffers } from './buffers.ts'
import { type PackedReply, packReply, unpackReply } from './packed-reply.ts'
import { sharedPool } from './pool.ts'
import type { Task } from './task.ts'
import type { Thread } from './thread.ts'

/** An error loses its class on the way between threads, so a `SourceError` travels as data. */
type Outcome = { reply: PackedReply } | { code: FailureCode; message: string }

type Read = (body: Buffer, options: ReadOptions) => Reply

export interface ReadingTask extends Task<{ body: PackedBuffers; options: ReadOptions }, Outcome> {
  read: Read
}

/** Defines a way to read replies for `readReplyInWorker`. The module at `url` must export the result as `name`. */
export const readingTask = (url: string, name: string, read: Read): ReadingTask => ({
  url,
  name,
  read,
  run({ body, options }) {
    try {
      const reply = packReply(read(bufferAt(body, 0), options))
      return { value: { reply }, transfer: reply.buffers.blocks }
    } catch (error) {
      if (!(error instanceof SourceError)) throw error
      return { value: { code: error.code, message: error.message } }
    }
  },
})

export const plainRead = readingTask(import.meta.url, 'plainRead', readReply)

/**
 * Like `readReply`, but in a worker thread if the body is large enough to be worth it. The body's memory is transferred,
 * so the caller must not use `body` again, nor any other view of the same memory.
 */
export function readReplyInWorker(
  body: Buffer,
  options: ReadOptions = {},
  { pool = sharedPool, task = plainRead, isOneOfMany = false } = {},
): Promise<Reply> {
  const job = async (thread?: Thread) => {
    if (!thread) return task.read(body, options)
    const packed = packBuffers([body], isTransferable)
    const value = { body: packed, options: { ...options, now: currentTime(), mayOverwrite: true } }
    const outcome = await thread.run(task, { value, transfer: packed.blocks })
    if ('reply' in outcome) return unpackReply(outcome.reply)
    throw new SourceError(outcome.code, outcome.message)
  }
  return pool.schedule(body.length, job, { isOneOfMany })
}
