import type { SourceConfig } from '../config/source.ts'
import { tooLarge } from '../upstream/compression.ts'
import type { Upstream } from '../upstream/upstream.ts'
import { fileSignature, readLimited } from './files.ts'
import { RemoteFile, type Validators } from './remote-file.ts'

export interface PollOptions {
  config: SourceConfig
  upstream: Upstream
}

/** Returns the decompressed file, or undefined if it has not changed since the last call. */
export type Poll = () => Promise<{ bytes: Buffer; charset?: string | undefined } | undefined>

function pollLocal(path: string, limit: number): Poll {
  let known: string | undefined
  return async () => {
    const signature = await fileSignature(path)
    if (signature === known) return undefined
    const bytes = await readLimited(path, limit, 'maxReplySize')
    known = signature
    return { bytes }
  }
}

function pollRemote({ config, upstream }: PollOptions): Poll {
  const file = new RemoteFile(upstream, config.url ?? '', {
    timeout: config.timeout,
    maxSize: config.maxReplySize,
    home: config,
  })
  let known: Validators | undefined
  return async () => {
    const verdict = await file.test(known)
    const download =
      verdict === 'unchanged' ? undefined : await file.download(verdict === 'unknown' ? known : undefined)
    if (!download) return undefined
    if (!download.bytes) throw tooLarge(config.maxReplySize, 'maxReplySize')
    known = download.validators
    return { bytes: download.bytes, charset: download.charset }
  }
}

/** Polls the `path` or `url` of a source. */
export const pollFile = (options: PollOptions): Poll =>
  options.config.path ? pollLocal(options.config.path, options.config.maxReplySize) : pollRemote(options)
