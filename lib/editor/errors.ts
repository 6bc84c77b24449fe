/**
 * `invalid`: the request is wrong. `missing`: there is no such record. `changed`: the record is not in the state that
 * the request expects. `read-only`: the editor would damage the file, or may not write at all.
 */
export type Refusal = 'invalid' | 'missing' | 'changed' | 'read-only'

/** The editor has refused a change, and has written nothing. */
export class EditorError extends Error {
  override readonly name = 'EditorError'
  readonly refusal: Refusal

  constructor(refusal: Refusal, message: string) {
    super(message)
    this.refusal = refusal
  }
}

export const missingRecord = (name: string) => new EditorError('missing', `There is no record "${name}"`)
