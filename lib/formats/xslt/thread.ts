import { extname } from 'node:path'
import { parentPort, Worker } from 'node:worker_threads'
import { messageOf } from '../../oai/errors.ts'
import type { Batch, Engine, EngineListener, EngineReply } from './pool.ts'

/** Recursive templates need far more than the default of 4 MB. */
const STACK_MEGABYTES = 64

/** An engine in a worker thread. `script` is the URL of its module, without the extension. */
export function startThread<Program, Input, Output>(
  script: URL,
  listener: EngineListener<Output>,
  workerData?: unknown,
): Engine<Program, Input> {
  const extension = extname(import.meta.url)
  const load = `import(${JSON.stringify(script.href + extension)})`
  // Tests run the TypeScript source, and a thread does not inherit their loader.
  const code =
    extension === '.ts'
      ? `import(${JSON.stringify(import.meta.resolve('tsx/esm/api'))}).then((tsx) => tsx.register() && ${load})`
      : load
  const resourceLimits = { stackSizeMb: STACK_MEGABYTES }
  const worker = new Worker(code, { eval: true, execArgv: [], workerData, resourceLimits })
  worker.on('message', listener.onReply)
  worker.on('error', (error) => listener.onExit(messageOf(error)))
  worker.on('exit', () => listener.onExit('its thread ended'))
  worker.unref()
  return { send: (batch) => worker.postMessage(batch), stop: () => worker.terminate() }
}

/** The thread's side. `compile` gives the function to run on each input; either may throw. */
export function serveBatches<Program, Input, Output>(
  compile: (program: Program) => ((input: Input) => Output) | Promise<(input: Input) => Output>,
): void {
  const send = (reply: EngineReply<Output | undefined>) => parentPort?.postMessage(reply)
  parentPort?.on('message', async ({ program, inputs }: Batch<Program, Input>) => {
    let run: (input: Input) => Output
    try {
      run = await compile(program)
    } catch (error) {
      return send({ error: messageOf(error) })
    }
    send({ output: undefined })
    for (const input of inputs) {
      try {
        send({ output: run(input) })
      } catch (error) {
        send({ error: messageOf(error) })
      }
    }
  })
}
