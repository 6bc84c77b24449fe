import { type Address, addressInPath, addressOf, gatewayPath } from '../../gateway/address.ts'
import type { Gateway } from '../../gateway/gateway.ts'
import { SourceError } from '../../oai/errors.ts'
import { gatewayPage } from '../../web/gateway.ts'
import type { Admin } from '../admin.ts'
import { allowMethods, type Exchange, type Handler, HttpError, isBrowser, type Reply } from '../exchange.ts'
import { failureOf } from '../failures.ts'
import type { OaiResponder } from '../oai-responder.ts'
import { page, text } from '../replies.ts'

function required(address: Address | undefined, status: number): Address {
  if (!address)
    throw new HttpError(
      status,
      'That is not the URL of a file: it must be http or https, with a path and without a query',
    )
  return address
}

/** People paste a URL without escaping it once more, so a "+" inside it is meant as one, and a space was "%20". */
function fileUrlIn({ search }: URL, name: string): string | undefined {
  const given = new URLSearchParams(search.replaceAll('+', '%2B')).get(name)
  return given?.replace(/^[\s+]+|(?<![\s+])[\s+]+$/g, '').replaceAll(' ', '%20')
}

/** Guideline, 3.3 and 3.4. Returns what was done. */
async function initiateOrTerminate(gateway: Gateway, { url, client }: Exchange): Promise<string | undefined> {
  const [initiate, terminate] = [fileUrlIn(url, 'initiate'), fileUrlIn(url, 'terminate')]
  if (terminate !== undefined) return gateway.terminate(required(addressOf(terminate), 400))
  if (initiate === undefined) return undefined
  const address = required(addressOf(initiate), 400)
  await gateway.open(address, client).catch((error) => {
    if (!(error instanceof SourceError)) throw error
    const { status, headers } = failureOf(error)
    throw new HttpError(status, `${address.key}: ${error.message}`, headers)
  })
  return `Registered. Its base URL is ${gateway.baseUrlOf(address.key)}`
}

export function gatewayRoutes(gateway: Gateway, responder: OaiResponder, admin: Admin): Handler {
  async function front(exchange: Exchange): Promise<Reply> {
    allowMethods(exchange, 'GET')
    const show = async (notice?: string, status = 200) =>
      page(
        await gatewayPage(
          gateway,
          admin.site(exchange),
          Number(exchange.url.searchParams.get('page')),
          notice ? { text: notice, isProblem: status !== 200 } : undefined,
        ),
        status,
      )
    try {
      const done = await initiateOrTerminate(gateway, exchange)
      return done && !isBrowser(exchange) ? text(`${done}\n`) : await show(done)
    } catch (error) {
      if (error instanceof HttpError && isBrowser(exchange)) return show(error.message, error.status)
      throw error
    }
  }

  return async (exchange) => {
    const [match, rest] = /^\/gateway(?:\/(.*))?$/.exec(exchange.path) ?? []
    if (!match) return undefined
    exchange.route = 'gateway'
    if (!rest) return front(exchange)
    const address = required(addressInPath(rest), 502)
    return responder.respond(exchange, {
      path: gatewayPath(address.key),
      name: address.key,
      open: ({ verb }) => gateway.open(address, verb === 'Identify' ? exchange.client : undefined),
    })
  }
}
