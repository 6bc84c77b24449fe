import { oaiError } from './provider.ts'
import { xml } from './site.ts'

/** Ends every list after `count` items, as if it were whole. `cursor` gives that attribute from the page's start and end. */
export const cappedAt =
  (count, cursor) =>
  ({ isList, args, offset }, provider) => {
    if (!isList) return undefined
    let position = offset
    const item = args.verb === 'ListRecords' ? /<record>.*?<\/record>/g : /<header.*?<\/header>/g
    const reply = provider.reply(args).replace(item, (found) => (position++ < count ? found : ''))
    const ended = offset + provider.pageSize >= count ? reply.replace(/>[^<>]*(?=<\/resumptionToken>)/, '>') : reply
    return xml(
      cursor ? ended.replace('<resumptionToken', `$& cursor="${cursor(offset, Math.min(position, count))}"`) : ended,
    )
  }

/** Rewrites the record with this number in ListRecords. The pattern's group 1 is the record before it. */
export const replacingRecord =
  (number, replacement) =>
  ({ verb, args }, provider) => {
    const record = (n) => `<record><header><identifier>oai:example.org:${n}<.*?</record>`
    const pattern = new RegExp(`(${record(number - 1)})${record(number)}`)
    return verb === 'ListRecords' ? xml(provider.reply(args).replace(pattern, replacement)) : undefined
  }

/** Only the token of its latest reply works. */
export function withOneList() {
  let latest = ''
  return ({ isList, args }, provider) => {
    if (!isList) return undefined
    if (args.resumptionToken && args.resumptionToken !== latest) return oaiError('badResumptionToken')
    const reply = provider.reply(args)
    latest = /([^>]*)<\/resumptionToken>/.exec(reply)?.[1]
    return xml(reply)
  }
}

/** Its tokens hold only a position, in whichever list it was last asked for. */
export function withOneQuery() {
  let query = ''
  return ({ isList, args }, provider) => {
    if (!isList) return undefined
    const { verb, resumptionToken: offset } = args
    const reply = provider.reply(offset ? { verb, resumptionToken: `${query}offset=${offset}` } : args)
    const [, listed = query] = /([^>]*)offset=\d+<\/resumptionToken>/.exec(reply) ?? []
    query = listed
    return xml(reply.replace(/[^>]*offset=(?=\d+<\/resumptionToken>)/, ''))
  }
}

/** It keeps each list's position itself, under one token, and the first reply at `lostOffset` never arrives whole. */
export function withOneToken(lostOffset) {
  const lists = []
  let isLost = false
  return ({ isList, args }, provider) => {
    if (!isList) return undefined
    const list = Number(args.resumptionToken ?? lists.push(args) - 1)
    const { offset } = provider.listOf(lists[list])
    const reply = provider.reply(lists[list])
    const [token] = /[^>]+(?=<\/resumptionToken>)/.exec(reply) ?? []
    if (token) lists[list] = { verb: args.verb, resumptionToken: token }
    if (offset !== lostOffset || isLost) return xml(token ? reply.replace(token, list) : reply)
    isLost = true
    return xml(reply.slice(0, -200))
  }
}
