/** Without the brackets of an IPv6 address. */
export const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '')

/** A host as it is compared: in lower case, without brackets and without a dot at its end. */
export const bareHost = (hostname: string): string => hostname.toLowerCase().replace(/^\[|\]$|\.$/g, '')

export const isSocks = ({ protocol }: URL): boolean => /^socks(?:5h?)?:$/.test(protocol)

export const portOf = (url: URL): string =>
  url.port || (isSocks(url) ? '1080' : url.protocol === 'https:' ? '443' : '80')

/** The host and the port, even if that is the default one. */
export const authorityOf = (url: URL): string => `${url.hostname}:${portOf(url)}`
