/** One thing that is wrong with a record. */
export interface SchemaFault {
  message: string
  /** The engine timed out or crashed, so the record may be valid. */
  wasInterrupted?: true | undefined
}

/** A schema of any kind. */
export interface Validator {
  /** Changes with the schema's files. */
  version: string
  /** Throws `ConfigError` if the schema is faulty. */
  compile(): Promise<void>
  /** For each payload, what is wrong with it. */
  validate(payloads: readonly Buffer[]): Promise<SchemaFault[][]>
}

/** What a record is charged with when the engine gives no verdict on it. */
export const unvalidated = (cause: string, wasInterrupted: true | undefined): SchemaFault[] => [
  { message: `it cannot be validated: ${cause}`, wasInterrupted },
]

/** For one record and one schema. */
export const MAX_FAULTS = 10
