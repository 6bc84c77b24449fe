import { readdirSync } from 'node:fs'
import { constants, getPriority } from 'node:os'
import t from 'tap'
import { WorkerProcess } from '../../lib/followers/worker-process.ts'

t.setTimeout(120_000)
const worker = new WorkerProcess(new URL('faulty-worker.ts', import.meta.url), 'given')
const first = await worker.call('describe')
t.equal(first.settings, 'given')
await worker.call('lowerPriority', { isBackground: true })
const threads = process.platform === 'linux' ? readdirSync(`/proc/${first.pid}/task`).map(Number) : [first.pid]
t.same([...new Set(threads.map((id) => getPriority(id)))], [constants.priority.PRIORITY_LOW], 'every thread gives way')
await t.rejects(worker.call('block', undefined, 50), /time limit/, 'a call is stopped at its time limit')
await t.rejects(worker.call('crash'), /ended with status 7/)
const last = await worker.call('describe')
t.not(last.pid, first.pid, 'another process takes over')
await worker.stop()
for (const { pid } of [first, last]) t.throws(() => process.kill(pid, 0), { code: 'ESRCH' }, 'no process is left')
