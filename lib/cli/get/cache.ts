import { hash } from 'node:crypto'
import { homedir } from 'node:os'
import { isAbsolute, join, resolve } from 'node:path'

/** What decides which records a cache holds. */
export interface CacheKey {
  url: string
  prefix: string
  sets: string[]
  from?: string | undefined
  until?: string | undefined
}

export function defaultCacheFolder(): string {
  const { XDG_CACHE_HOME, LOCALAPPDATA } = process.env
  if (XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME)) return join(XDG_CACHE_HOME, 'oai-relay')
  if (process.platform === 'win32')
    return join(LOCALAPPDATA ?? join(homedir(), 'AppData', 'Local'), 'oai-relay', 'Cache')
  return join(homedir(), process.platform === 'darwin' ? 'Library/Caches' : '.cache', 'oai-relay')
}

/** Each selection has a store of its own, so that calls can run side by side. The name tells people which is which. */
export function cacheOf({ url, prefix, sets, from, until }: CacheKey, folder = defaultCacheFolder()): string {
  const sorted = sets.toSorted()
  const readable = [new URL(url).hostname, prefix, ...sorted, from && `from-${from}`, until && `until-${until}`]
    .filter(Boolean)
    .join('_')
    .toLowerCase()
    .replace(/[^a-z0-9_-]+/g, '-')
    .slice(0, 80)
  return resolve(
    folder,
    `${readable}_${hash('sha256', JSON.stringify([url, prefix, sorted, from, until])).slice(0, 12)}`,
  )
}
