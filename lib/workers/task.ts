/** A value for another thread. The memory in `transfer` is moved there, and can no longer be used by the sender. */
export interface Message<Value> {
  value: Value
  transfer?: ArrayBuffer[]
}

/** A function that a worker thread can run. The thread finds it as the export `name` of the module at `url`. */
export interface Task<Input, Output> {
  url: string
  name: string
  run(input: Input): Message<Output> | Promise<Message<Output>>
}

export interface TaskRequest extends Pick<Task<unknown, unknown>, 'url' | 'name'> {
  id: number
  input: unknown
}

export type TaskResponse = { id: number } & ({ output: unknown } | { error: unknown })
