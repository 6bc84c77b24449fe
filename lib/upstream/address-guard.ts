import { type LookupAddress, lookup } from 'node:dns'
import type { LookupFunction } from 'node:net'
import ipaddr from 'ipaddr.js'
import { SourceError } from '../oai/errors.ts'
import { authorityOf, bareHost } from './urls.ts'

const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3')
/** Azure's platform endpoint lies in public address space. */
const CLOUD_METADATA = new Set(['168.63.129.16'])

/** Whether an IP address is an ordinary one on the public internet. Every special range counts as private. */
export function isPublicAddress(text: string): boolean {
  if (!ipaddr.isValid(text)) return false
  const address = ipaddr.process(text)
  if (address.range() === 'rfc6052') return isPublicAddress(address.toByteArray().slice(12).join('.'))
  if (address.kind() === 'ipv6' && !address.match(GLOBAL_IPV6)) return false
  return address.range() === 'unicast' && !CLOUD_METADATA.has(address.toString())
}

/** Entries are hosts, or hosts with a port. */
export function isAllowed(url: URL, allowPrivate: readonly string[]): boolean {
  const host = bareHost(url.hostname)
  return allowPrivate.some((entry) => bareHost(entry) === host || entry.toLowerCase() === authorityOf(url))
}

const refusal = (host: string) =>
  new SourceError('refused-address', `${host} has a private address; allowPrivate does not list it`)

/** Sockets skip `lookup` for an address, so literals need a check of their own. */
export function checkLiteral(url: URL): void {
  const host = bareHost(url.hostname)
  if (ipaddr.isValid(host) && !isPublicAddress(host)) throw refusal(host)
}

/** Checks the addresses that the socket will use, so that DNS cannot give another answer after the check. */
export const guardedLookup: LookupFunction = (hostname, options, callback) => {
  lookup(hostname, { ...options, all: true }, (error, addresses: LookupAddress[] = []) => {
    const [first] = addresses
    if (error || !first) callback(error, [])
    else if (!addresses.every(({ address }) => isPublicAddress(address))) callback(refusal(hostname), [])
    else if (options.all) callback(null, addresses)
    else callback(null, first.address, first.family)
  })
}

/** Behind a proxy the socket is the proxy's, so the name can only be checked beforehand. */
export function checkName(url: URL): Promise<void> {
  return new Promise((resolve, reject) => {
    guardedLookup(bareHost(url.hostname), { all: true }, (error) =>
      error instanceof SourceError ? reject(error) : resolve(),
    )
  })
}
