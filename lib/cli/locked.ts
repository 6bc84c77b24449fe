import { StoreError } from '../store/store.ts'

/** Whether another process has the data folder open. */
export const isLocked = (error: unknown): boolean => error instanceof StoreError && error.code === 'locked'
