import { ConfigError } from '../config/messages.ts'
import { readXmlText, statOf } from '../formats/xslt/files.ts'

const MOST_MEGABYTES = 10

/** Gives a function that reads the files of one schema, within a limit for all of them together. */
export function schemaReader(): (file: string) => Promise<string> {
  let size = 0
  return async (file) => {
    size += (await statOf(file))?.size ?? 0
    if (size > MOST_MEGABYTES * 1e6)
      throw new ConfigError(`${file}: a schema may have ${MOST_MEGABYTES} MB at most, with all that it includes`)
    return readXmlText(file)
  }
}
