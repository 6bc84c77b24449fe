import type { Download } from '../sources/remote-file.ts'
import { type StaticFile, validateStaticFile } from '../sources/static/validate.ts'
import { XmlError } from '../xml/document.ts'
import { LimitExceeded } from '../xml/limits.ts'
import { gatewayPath, namesThisGateway } from './address.ts'

export type Validation = { file: StaticFile; fault?: undefined } | { file?: undefined; fault: string }

/** Whether the gateway may serve a file, and if not, which rule it breaks and where. */
export function validateDownload({ bytes }: Download, key: string, relayUrl: string, maxSize: number): Validation {
  if (!bytes) return { fault: `the file is larger than this gateway's limit of ${maxSize} bytes` }
  const baseUrlRule = (declared: string) =>
    namesThisGateway(declared, key, relayUrl)
      ? undefined
      : `<baseURL> must be ${relayUrl}${gatewayPath(key)}, or the file's own URL`
  try {
    return { file: validateStaticFile(bytes, baseUrlRule) }
  } catch (error) {
    if (!(error instanceof XmlError || error instanceof LimitExceeded)) throw error
    return { fault: `the file is not a valid Static Repository: ${error.message}` }
  }
}
