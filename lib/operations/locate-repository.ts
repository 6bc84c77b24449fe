import { ConfigError } from '../config/messages.ts'
import { candidateUrls, isFileUrl } from '../config/urls.ts'
import { messageOf, OaiError, SourceError } from '../oai/errors.ts'
import type { Repository } from '../oai/model.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import { type ClientOptions, openProvider, standaloneSource } from './standalone.ts'

/** A user is waiting. */
export const ONE_QUICK_TRY = { retries: 0, timeout: '15s' }
/** For all guesses at a base URL together. */
const GUESSING_TIME = 20_000
const LARGEST_PAGE = 5_000_000

/** What is at a URL that a user gave. */
export interface Located {
  /** The URL as given, with its scheme. */
  url: string
  /** "unknown" if it gives no answer that tells, as when it is down. */
  kind: 'repository' | 'not-a-repository' | 'unknown'
  /** What is wrong and what to do, as a sentence. */
  problem?: string | undefined
  /** A base URL on the same host that answers Identify. */
  suggestion?: string | undefined
}

type Failure = SourceError | OaiError

/** Undefined if the request succeeds. */
async function failureOf(
  url: string,
  options: ClientOptions,
  ask: (provider: Repository) => Promise<unknown> = (provider) => provider.identify(),
): Promise<Failure | undefined> {
  const { provider, upstream } = openProvider(url, { ...options, ...ONE_QUICK_TRY })
  try {
    await ask(provider)
    return undefined
  } catch (error) {
    if (error instanceof SourceError || error instanceof OaiError) return error
    throw error
  } finally {
    await upstream.close()
  }
}

/** A server answered, and not in OAI-PMH. Errors of a server that is down or busy say nothing about what it is. */
const isOtherContent = (failure: Failure | undefined) =>
  failure instanceof SourceError && (failure.code === 'unreadable' || failure.code === 'client-error')

/** A home page may have a CAPTCHA in a form, or stand behind a bot wall from which its site exempts the base URL. */
const mayBeHomePage = (url: string, failure: Failure) =>
  failure.code === 'bot-wall' && !/oai/i.test(new URL(url).pathname)

/** The URL without a password or the arguments of a request, for messages. */
const shownUrlOf = (url: string) => standaloneSource(url, {}).url ?? url

async function fetchPage(url: string, options: ClientOptions): Promise<{ html: string; url: URL }> {
  const { config, upstream } = openProvider(url, { ...options, ...ONE_QUICK_TRY })
  const asked = new URL(config.url ?? url)
  try {
    const call = { timeout: config.timeout, maxSize: LARGEST_PAGE, home: config, signal: options.signal }
    const { body, url: found } = await upstream.fetch(asked, call)
    return { html: body.toString(), url: found.host === asked.host ? found : asked }
  } catch (error) {
    if (!(error instanceof SourceError)) throw error
    return { html: '', url: asked }
  } finally {
    await upstream.close()
  }
}

async function findBaseUrl(url: string, options: ClientOptions): Promise<{ suggestion?: string; advice: string }> {
  if (isFileUrl(url)) return { advice: 'If it is a Static Repository file, give it the type "static"' }
  if (/\.[ct]sv$/i.test(new URL(url).pathname)) return { advice: 'If it is a spreadsheet, give it the type "csv"' }
  const page = await fetchPage(url, options)
  const { guesses, elsewhere } = (await import('./base-url-guesses.ts')).guessBaseUrls(page.html, page.url)
  const deadline = Date.now() + GUESSING_TIME
  for (const guess of guesses) {
    if (Date.now() > deadline) break
    if (await failureOf(guess, options)) continue
    const suggestion = shownUrlOf(guess)
    return { suggestion, advice: `This site has one at ${suggestion}` }
  }
  if (elsewhere) return { advice: `The page links to ${elsewhere}, which may be one` }
  return { advice: 'Look for "OAI-PMH" or "base URL" on the site, or ask its operator' }
}

/** Adds the scheme that the server answers on. Secrets, and a host with a bad certificate, never fall back to http. */
export async function withWorkingScheme(text: string, options: ClientOptions = {}): Promise<string> {
  const [likely, other] = candidateUrls(text)
  if (!likely) throw new ConfigError(`"${text}" is not an http or https URL`)
  const hasSecrets = new URL(likely).username !== '' || Object.keys(options.headers ?? {}).length > 0
  if (!other || (hasSecrets && other.startsWith('http:'))) return likely
  const hasNoAnswer = (failure: Failure | undefined) =>
    failure instanceof SourceError &&
    ['unreachable', 'timeout', 'dropped', 'tls'].includes(failure.code) &&
    !/certificate/i.test(failure.message)
  return hasNoAnswer(await failureOf(likely, options)) && !hasNoAnswer(await failureOf(other, options)) ? other : likely
}

/** Finds out whether a pasted URL is an OAI-PMH base URL. If it is a web page, looks for the base URL on its host. */
export async function locateRepository(text: string, options: ClientOptions = {}): Promise<Located> {
  const url = await withWorkingScheme(text, options)
  const failure = await failureOf(url, options)
  if (!failure) return { url, kind: 'repository' }
  const shown = shownUrlOf(url)
  const doubtful: Located = {
    url,
    kind: 'unknown',
    problem: `${shown} does not answer Identify: ${messageOf(failure)}`,
  }
  if (mayBeHomePage(url, failure)) {
    const { suggestion, advice } = await findBaseUrl(url, options)
    const problem = `${shown} is not an OAI-PMH repository. ${advice}`
    return suggestion && suggestion !== shown ? { url, kind: 'not-a-repository', problem, suggestion } : doubtful
  }
  if (!isOtherContent(failure)) return doubtful
  // Some repositories have a broken Identify, and good records.
  const otherVerbs = [
    (provider: Repository) => provider.listMetadataFormats(),
    (provider: Repository) => provider.listRecords({ prefix: OAI_DC.prefix }),
  ]
  for (const ask of otherVerbs) if (!isOtherContent(await failureOf(url, options, ask))) return doubtful
  const { suggestion, advice } = await findBaseUrl(url, options)
  // It may have shown an error page for a moment.
  if (!(await failureOf(url, options))) return { url, kind: 'repository' }
  const problem = `${shown} is not an OAI-PMH repository (${messageOf(failure)}). ${advice}`
  return { url, kind: 'not-a-repository', problem, suggestion }
}
