import pLimit from 'p-limit'
import { needsQualifying, unqualify } from '../../aggregate/identifiers.ts'
import { isOaiError, unknownIdentifier } from '../../oai/errors.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { locate } from '../resolver.ts'
import type { FederationDeps } from './deps.ts'
import { outageOf } from './profiles.ts'

export interface Lookup<Answer> {
  ask(member: RegisteredSource, identifier: string): Promise<Answer>
  /** An answer that is not final, such as a deletion, is given only if no member has a final one. */
  isFinal(answer: Answer): boolean
}

/** Asks the members that the resolver names, and all the others only if those do not have the item. */
export async function lookUp<Answer>(
  deps: FederationDeps,
  identifier: string,
  { ask, isFinal }: Lookup<Answer>,
): Promise<Answer> {
  const members = new Map([...(await deps.registry.all())].filter(([, { isPublished }]) => isPublished))
  const qualified = unqualify(identifier)
  const owner = qualified && members.get(qualified.source)
  const named = (await locate(deps, identifier, false))
    .filter((location) => location.identifier === identifier && location.source.isPublished)
    .map(({ source }) => source)
  const mayHaveIt = (member: RegisteredSource) => !needsQualifying(member, identifier)
  const firstChoice = [
    ...(owner && needsQualifying(owner, qualified.identifier) ? [owner] : []),
    ...named.filter(mayHaveIt),
  ]

  const outcome: { answer?: Answer; isFinal?: boolean; failure?: unknown; lacksFormat?: unknown } = {}
  const attempt = async (member: RegisteredSource): Promise<void> => {
    if (outcome.isFinal) return
    try {
      const answer = await ask(member, member === owner && qualified ? qualified.identifier : identifier)
      if (!outcome.isFinal) Object.assign(outcome, { answer, isFinal: isFinal(answer) })
    } catch (error) {
      if (isOaiError(error, 'cannotDisseminateFormat', 'noMetadataFormats')) outcome.lacksFormat ??= error
      // Many providers answer badArgument to an identifier that is not of their own pattern.
      else if (!isOaiError(error, 'idDoesNotExist', 'badArgument')) outcome.failure ??= outageOf(member, error)
    }
  }
  for (const member of firstChoice) await attempt(member)
  if (outcome.answer === undefined) {
    const limit = pLimit(deps.config.concurrency.federation)
    const others = [...members.values()].filter((member) => mayHaveIt(member) && !firstChoice.includes(member))
    // The first answer with the item ends the wait, so a member that is down causes no delay.
    await new Promise((done) =>
      Promise.all(others.map((member) => limit(attempt, member).then(() => outcome.isFinal && done(true)))).then(done),
    )
  }
  if (outcome.answer !== undefined) return outcome.answer
  throw outcome.failure ?? outcome.lacksFormat ?? unknownIdentifier(identifier)
}
