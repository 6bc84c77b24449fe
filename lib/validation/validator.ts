/** A schema of any kind. */
export interface Validator {
  /** Changes with the schema's files. */
  version: string
  /** Throws `ConfigError` if the schema is faulty. */
  compile(): Promise<void>
  /** For each payload, what is wrong with it. */
  validate(payloads: readonly Buffer[]): Promise<string[][]>
}

/** For one record and one schema. */
export const MAX_FAULTS = 10
