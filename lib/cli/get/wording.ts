/** The relay's messages name settings and other commands. A user of `get` has only its flags. */

const flagOf = (key: string) => `--${key.replace(/[A-Z]/g, '-$&').toLowerCase()}`

/** For the complaints about a source's settings. */
export const complaintsAboutFlags = (complaints: string): string =>
  complaints
    .replace(/^source\.formats\S*/gm, '--prefix')
    .replace(/^source\.headers\./gm, '--header ')
    .replace(/^source\.(\w+)(?:\[\d+\])?/gm, (_, key: string) => flagOf(key))

/** For the reasons and notes of a harvest. */
export const withFlags = (message: string): string =>
  message
    .replace(/run: oai-relay harvest \S+ --confirm-deletions/, 'run this command again with --confirm-deletions')
    .replace(/; if that is wrong, run: oai-relay undo .*/, '')
    .replace('if the set was renamed, change "set"', '--list sets shows those that it has')
    .replace('"connections": 4 (or --connections 4)', '--connections 4')
    .replace(/(?:the source's )?"(ca|fingerprint|maxReplySize)"/g, (_, key: string) => flagOf(key))
