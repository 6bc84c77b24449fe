import { lowerPriority, serveCalls } from '../../lib/followers/worker-process.ts'

serveCalls(async (settings) => ({
  describe: () => ({ settings, pid: process.pid }),
  lowerPriority,
  block: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60_000),
  crash: () => process.exit(7),
}))
