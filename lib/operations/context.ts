import type { Progress, Run } from '../harvest/state.ts'

export type Event =
  | { type: 'progress'; progress: Progress }
  | { type: 'fault'; source: string; text: string }
  | { type: 'run'; run: Run }
  | { type: 'warning'; text: string }
  | { type: 'output'; base64: string }

/** How an operation reports while it works, and learns that it should stop. */
export interface CallContext {
  emit(event: Event): Promise<void> | void
  signal: AbortSignal
}

/** For a caller that wants only the result. */
export const quietly = (): CallContext => ({ emit: () => {}, signal: new AbortController().signal })

/** For a caller that wants the warnings too. */
export const gathering = (warnings: string[]): CallContext => ({
  ...quietly(),
  emit: (event) => void (event.type === 'warning' && warnings.push(event.text)),
})
