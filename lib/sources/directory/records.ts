import { readFile } from 'node:fs/promises'
import mime from 'mime'
import { writeDidl } from '../../formats/objects/didl.ts'
import { OAI_DIDL } from '../../formats/objects/formats.ts'
import { UNKNOWN_TYPE } from '../../formats/objects/object.ts'
import { writeDublinCore } from '../../oai/dublin-core.ts'
import type { Header, MetadataFormat } from '../../oai/model.ts'
import { OAI_DC, schemaLocation } from '../../oai/namespaces.ts'
import { toSetSpec } from '../../oai/syntax.ts'
import { branch, leaf } from '../../xml/escape.ts'
import { fileDatestamp } from '../files.ts'
import type { FoundFile } from './folder.ts'

const HTTP_HEADER_NAMESPACE = 'urn:oai-relay:http-header:1'

export const mediaTypeOf = (path: string[]): string =>
  mime.getType(path.at(-1)?.includes('.') ? path.join('/') : '') ?? UNKNOWN_TYPE

export const setOf = (path: string[]): string => toSetSpec(`mime:${mediaTypeOf(path).replace('/', ':')}`)

export const etagOf = ({ stats }: FoundFile): string =>
  `"${stats.size.toString(36)}-${Math.round(stats.mtimeMs * 1000).toString(36)}"`

/** Writes the records that describe a file. As in mod_oai, the file's URL is its identifier. */
export class FileRecords {
  readonly formats: MetadataFormat[]
  readonly #filesUrl: string
  readonly #byValue: number
  readonly #httpHeader: MetadataFormat

  constructor(baseUrl: string, sourceId: string, byValue: number) {
    this.#filesUrl = `${baseUrl}/files/${sourceId}/`
    this.#byValue = byValue
    this.#httpHeader = {
      prefix: 'http_header',
      schema: `${baseUrl}/schemas/http_header.xsd`,
      namespace: HTTP_HEADER_NAMESPACE,
    }
    this.formats = [OAI_DC, this.#httpHeader, OAI_DIDL]
  }

  urlOf(path: string[]): string {
    return this.#filesUrl + path.map(encodeURIComponent).join('/')
  }

  pathOf(identifier: string): string[] {
    try {
      return identifier.startsWith(this.#filesUrl)
        ? identifier.slice(this.#filesUrl.length).split('/').map(decodeURIComponent)
        : []
    } catch {
      return []
    }
  }

  header({ path, stats }: FoundFile): Header {
    const datestamp = fileDatestamp(stats.mtimeMs)
    return { identifier: this.urlOf(path), datestamp, sets: [setOf(path)], deleted: false }
  }

  async metadata(file: FoundFile, prefix: string): Promise<Buffer> {
    if (prefix === OAI_DC.prefix) return this.#dublinCore(file)
    if (prefix !== OAI_DIDL.prefix) return this.#headers(file)
    const url = this.urlOf(file.path)
    const content = this.#byValue > 0 && file.stats.size <= this.#byValue ? await readFile(file.realPath) : undefined
    return writeDidl({
      identifiers: [url],
      descriptions: [this.#dublinCore(file), this.#headers(file)],
      datastreams: [{ mimeType: mediaTypeOf(file.path), urls: [url], content }],
      splashPages: [],
    })
  }

  #dublinCore(file: FoundFile): Buffer {
    const { identifier, datestamp } = this.header(file)
    const format = [mediaTypeOf(file.path), `${file.stats.size} bytes`]
    return writeDublinCore({ title: file.path.slice(-1), identifier: [identifier], date: [datestamp], format })
  }

  #headers(file: FoundFile): Buffer {
    const { namespace, schema } = this.#httpHeader
    const headers = {
      'Content-Type': mediaTypeOf(file.path),
      'Content-Length': String(file.stats.size),
      'Last-Modified': file.stats.mtime.toUTCString(),
      ETag: etagOf(file),
    }
    const fields = Object.entries(headers).map(([name, value]) => leaf('field', value, { name }))
    return Buffer.from(branch('http_header', { xmlns: namespace, ...schemaLocation(namespace, schema) }, fields))
  }
}
