import { type Command, InvalidArgumentError } from 'commander'
import { completeUrl } from '../config/urls.ts'

export const DEFAULT_CONFIG_FILE = 'proxy.config.json'
/** The data folder of `serve URL`. It is not the default one, which belongs to the configuration file. */
export const FOLDER_WITHOUT_FILE = 'data-adhoc'

export interface CommonOptions {
  config: string
  json?: boolean
}

export const withConfig = (command: Command): Command =>
  command.option('--config <file>', 'the configuration file', DEFAULT_CONFIG_FILE)

export const withJson = (command: Command): Command => command.option('--json', 'print the result as JSON')

/** For a flag that may be given several times. */
export const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value]

/** For a flag that takes a list with commas, and may be given several times. */
export const commaList = (value: string, earlier: string[] = []): string[] => [...earlier, ...value.split(',')]

export const wholeNumber =
  (least: number, most?: number) =>
  (text: string): number => {
    const value = /^\d{1,15}$/.test(text) ? Number(text) : Number.NaN
    if (value >= least && value <= (most ?? value)) return value
    throw new InvalidArgumentError(
      `It must be a whole number ${most ? `from ${least} to ${most}` : `of ${least} or more`}.`,
    )
  }

export function anyNumber(text: string): number {
  if (text.trim() === '' || !Number.isFinite(Number(text))) throw new InvalidArgumentError('It must be a number.')
  return Number(text)
}

/** For `--header "Name: value"`, which may be given several times. */
function header(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ''] = /^\s*([^\s:]+)\s*:(.*)$/s.exec(text) ?? []
  if (!name) throw new InvalidArgumentError('It must have the form "Name: value".')
  return { ...earlier, [name]: value.trim() }
}

export function webUrl(text: string): string {
  const url = completeUrl(text)
  if (!url) throw new InvalidArgumentError('It must be an http or https URL.')
  return url
}

/** How a provider is called. Apart from `--header`, each is named after the key that it sets. */
export const withRequestFlags = (command: Command): Command =>
  command
    .option('--connections <number>', 'how many requests to have open at once (default: 1)', wholeNumber(1, 32))
    .option('--retries <number>', 'how often to repeat a request that fails (default: 5)', wholeNumber(0, 20))
    .option('--delay <duration>', 'the pause between two requests, such as 500ms or 2s')
    .option('--timeout <duration>', 'how long to wait for an answer (default: 60s)')
    .option('--max-reply-size <size>', 'the largest reply to accept (default: 256MB)')
    .option('--header <header>', 'an HTTP header, as "Name: value"; may be repeated', header)
    .option('--ca <file>', 'certificate authorities to trust beside the usual ones')
    .option('--fingerprint <sha256>', 'the one certificate to accept from the provider')
