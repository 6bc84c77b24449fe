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
