import { existsSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { ConfigError } from '../config/messages.ts'
import { limitedReader, localCopyOf, readXmlText, resolveReference } from '../formats/xslt/files.ts'
import { attributePattern, valuesOf } from '../formats/xslt/inspect.ts'
import { parseDocument } from '../xml/document.ts'
import { unescapeText } from '../xml/escape.ts'

/** A schema, and where to find what it imports. */
export interface XsdProgram {
  file: string
  /** The local file for each http URL. */
  copies: Record<string, string>
  /** The namespace that it describes. */
  namespace: string
}

const LOCATION = attributePattern('import|include|redefine', 'schemaLocation')
const TARGET_NAMESPACE = attributePattern('schema', 'targetNamespace')
/** Most schemas import the declaration of xml:lang from the W3C, so the relay brings one. */
const XML_ATTRIBUTES = fileURLToPath(new URL('../../assets/xml-attributes.xsd', import.meta.url))

const isRemote = (url: string) => /^https?:/i.test(url)

/** Reads the entries `system`, `uri`, `rewriteSystem` and `rewriteURI` of an OASIS catalog. */
async function readCatalog(file: string): Promise<(url: string) => string | undefined> {
  if (!existsSync(file)) return () => undefined
  const entries = await readXmlText(file)
    .then((text) => parseDocument(Buffer.from(text)).descendants())
    .catch((error: Error) => Promise.reject(new ConfigError(`${file}, ${error.message}`)))
  return (url) => {
    for (const entry of entries) {
      const start = entry.attribute('systemIdStartString') ?? entry.attribute('uriStartString')
      const isExact = (entry.attribute('systemId') ?? entry.attribute('name')) === url
      if (isExact) return resolveReference(entry.attribute('uri') ?? '', file)
      if (start && url.startsWith(start))
        return resolveReference(`${entry.attribute('rewritePrefix') ?? ''}${url.slice(start.length)}`, file)
    }
    return undefined
  }
}

/** Follows imports without the network: through catalog.xml beside the schema, or to a file of the same name there. */
export async function findSchemaFiles(root: string): Promise<{ program: XsdProgram; files: Set<string> }> {
  const inCatalog = await readCatalog(join(dirname(root), 'catalog.xml'))
  const copyOf = (url: string, referrer: string) =>
    [inCatalog(url), localCopyOf(url, referrer), localCopyOf(url, root), url.endsWith('/xml.xsd') && XML_ATTRIBUTES]
      .filter((file) => typeof file === 'string')
      .find((file) => existsSync(file))
  const fileByUrl = new Map([[pathToFileURL(root).href, root]])
  const readText = limitedReader('schema')
  for (const [base, referrer] of fileByUrl) {
    const text = (await readText(referrer)).replace(/<!--.*?-->/gs, '')
    for (const reference of valuesOf(text, LOCATION).map(unescapeText)) {
      const url = URL.parse(reference, base)?.href ?? reference
      const file = isRemote(url) ? copyOf(url, referrer) : resolveReference(reference, referrer)
      if (!file || !existsSync(file)) {
        const advice = `schemas are not fetched, so save it as ${basename(url)} beside the schema, or name it in catalog.xml`
        throw new ConfigError(
          `${referrer}: it imports ${reference}; ${isRemote(url) ? advice : 'there is no such file'}`,
        )
      }
      fileByUrl.set(url, file)
    }
  }
  const copies = Object.fromEntries([...fileByUrl].filter(([url]) => isRemote(url)))
  const [namespace = ''] = valuesOf(await readXmlText(root), TARGET_NAMESPACE)
  return { program: { file: root, copies, namespace }, files: new Set(fileByUrl.values()) }
}
