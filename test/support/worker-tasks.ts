import { isMainThread } from 'node:worker_threads'
import { payloadTask } from '../../lib/workers/map-payloads.ts'

export const describeTask = payloadTask(import.meta.url, 'describeTask', (payloads, mark, first) => {
  if (isMainThread) throw new Error('this must run in a worker')
  return payloads.map((payload, index) => `${mark}${first + index} ${payload.length} ${payload.subarray(-1)}`)
})

export const exitTask = payloadTask(import.meta.url, 'exitTask', (_, code) => process.exit(code))
