import { type Command, InvalidArgumentError, Option } from 'commander'
import { ConfigError } from '../config/messages.ts'
import { FORM_NAMES, type FormName } from '../export/forms.ts'
import { endOf, isDatestamp, toDatestamp, toTime } from '../oai/dates.ts'
import { DAYS } from '../oai/model.ts'
import { repeatable, wholeNumber } from './flags.ts'

/** The flags that `get` and `export` share. */
export interface SelectionOptions {
  format?: FormName
  set?: string[]
  from?: string
  until?: string
  deleted?: boolean
  limit?: number
  verbose?: boolean
}

function datestamp(text: string): string {
  if (isDatestamp(text)) return text
  throw new InvalidArgumentError('It must be a date such as 2024, 2024-03, 2024-03-31 or 2024-03-31T12:00:00Z.')
}

/** A year or a month stands for its first day. */
export const startDate = (text: string): string =>
  datestamp(text.replace(/^\d{4}$/, '$&-01').replace(/^\d{4}-\d\d$/, '$&-01'))

/** A year or a month stands for its last day. */
export function endDate(text: string): string {
  const month = text.replace(/^\d{4}$/, '$&-12')
  if (!/^\d{4}-\d\d$/.test(month)) return datestamp(text)
  const day = new Date(startDate(month))
  day.setUTCMonth(day.getUTCMonth() + 1, 0)
  return toDatestamp(day.getTime() / 1000, DAYS)
}

export const withSelection = (command: Command): Command =>
  command
    .addOption(new Option('--format <form>', 'the form to write, whatever the ending of the file').choices(FORM_NAMES))
    .option('--set <setSpec>', 'only records in this set; may be repeated', repeatable)
    .option('--from <date>', 'only records whose datestamp is this or later', startDate)
    .option('--until <date>', 'only records whose datestamp is this or earlier', endDate)
    .option('--deleted', 'write deleted records too')
    .option('--no-deleted', 'leave deleted records out')
    .option('--limit <records>', 'stop after this many records', wholeNumber(1))
    .option('--verbose', 'name each missing record on a line of its own')

export function checkRange({ from, until }: Pick<SelectionOptions, 'from' | 'until'>): void {
  if (from && until && toTime(from) > endOf(until))
    throw new ConfigError(`--from ${from} is later than --until ${until}`)
}
