import { InvalidArgumentError } from 'commander'
import { completeUrl } from '../config/urls.ts'

export const DEFAULT_FILE = 'proxy.config.json'
/** The data folder of `serve URL`. It is not the default one, which belongs to the configuration file. */
export const FOLDER_WITHOUT_FILE = 'data-adhoc'

/** For a flag that may be given several times. */
export const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value]

export const wholeNumber =
  (least: number, most?: number) =>
  (text: string): number => {
    const value = /^\d{1,15}$/.test(text) ? Number(text) : Number.NaN
    if (value >= least && value <= (most ?? value)) return value
    throw new InvalidArgumentError(
      `It must be a whole number ${most ? `from ${least} to ${most}` : `of ${least} or more`}.`,
    )
  }

/** For `--header "Name: value"`, which may be given several times. */
export function header(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ''] = /^\s*([^\s:]+)\s*:(.*)$/s.exec(text) ?? []
  if (!name) throw new InvalidArgumentError('It must have the form "Name: value".')
  return { ...earlier, [name]: value.trim() }
}

export function webUrl(text: string): string {
  const url = completeUrl(text)
  if (!url) throw new InvalidArgumentError('It must be an http or https URL.')
  return url
}
