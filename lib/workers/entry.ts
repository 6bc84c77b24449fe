// The main module of a worker thread: it runs the tasks that it is sent.
import { type MessagePort, parentPort } from 'node:worker_threads'
import type { Task, TaskRequest, TaskResponse } from './task.ts'

const port = parentPort as MessagePort
const modules = new Map<string, Promise<Record<string, Task<unknown, unknown>>>>()

port.on('message', async ({ id, url, name, input }: TaskRequest) => {
  try {
    if (!modules.has(url)) modules.set(url, import(url))
    const task = (await modules.get(url))?.[name]
    if (!task) throw new Error(`${url} does not export the task ${name}`)
    const { value, transfer } = await task.run(input)
    port.postMessage({ id, output: value } satisfies TaskResponse, transfer)
  } catch (error) {
    port.postMessage({ id, error } satisfies TaskResponse)
  }
})
port.postMessage('ready')
