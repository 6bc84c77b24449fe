import { type Store, table } from '../store/model.ts'

/** By source and kind: what an archive must remember between runs, because its files cannot say it. */
export const ARCHIVE_STATES = table<unknown>('archive-states')

export interface SavedState<State> {
  load(): Promise<State | undefined>
  save(state: State): Promise<void>
}

export const savedState = <State>(store: Store | undefined, source: string, kind: string): SavedState<State> => ({
  load: async () => (await store?.get(ARCHIVE_STATES, [source, kind])) as State | undefined,
  save: async (state) => store?.write((transaction) => transaction.put(ARCHIVE_STATES, [source, kind], state)),
})
