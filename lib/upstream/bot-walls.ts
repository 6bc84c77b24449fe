import { SourceError } from '../oai/errors.ts'
import type { Headers } from './headers.ts'

const PAGE_BYTES = 100_000
/** A challenge has few links. A site's own error page has its menus, and may well have a CAPTCHA in a form. */
const MOST_LINKS = 20

interface BotWall {
  name: string
  /** A header that it sends only when it has blocked a request. */
  header?: string
  /** A cookie that it sets with a challenge. */
  cookie?: RegExp
  page?: RegExp
}

const BOT_WALLS: BotWall[] = [
  {
    name: 'Cloudflare',
    header: 'cf-mitigated',
    // Cloudflare adds challenge-platform/scripts/ to ordinary pages too.
    page: /cf-chl|challenge-platform(?!\/scripts\/)|cf-browser-verification|<title>Just a moment|Attention Required! \| Cloudflare/i,
  },
  {
    name: 'Anubis',
    cookie: /^[^=]*anubis[^=]*=/i,
    page: /anubis_challenge|\.within\.website|Making sure you(?:'|&#39;)re not a bot/i,
  },
  { name: 'Imperva', page: /_Incapsula_Resource/ },
  { name: 'AWS WAF', header: 'x-amzn-waf-action', page: /awsWafCookieDomainList|token\.awswaf\.com/ },
  { name: 'Vercel', header: 'x-vercel-mitigated', page: /<title>Vercel Security Checkpoint/ },
  { name: 'DataDome', header: 'x-dd-b', page: /captcha-delivery\.com/ },
  { name: 'SiteGround', header: 'sg-captcha', page: /\.well-known\/sgcaptcha/ },
  { name: 'Sucuri', header: 'x-sucuri-block', page: /sucuri_cloudproxy_js/ },
  {
    name: 'a CAPTCHA',
    page: /g-recaptcha|h-captcha|cf-turnstile|verify (?:that )?you are (?:a )?human|checking your browser/i,
  },
]

const failureOf = (wall: BotWall | undefined) =>
  wall &&
  new SourceError(
    'bot-wall',
    `a bot wall (${wall.name}) blocks the request; ask its operator to let harvesters through`,
  )

/** The error for a reply whose headers alone show that it comes from a bot wall, whatever its status. */
export const botWallInHeaders = (headers: Headers): SourceError | undefined =>
  failureOf(BOT_WALLS.find(({ header }) => header && header in headers))

/** The error for a reply that is not what was asked for, if it comes from a bot wall. */
export function botWall(headers: Headers, body: Buffer): SourceError | undefined {
  const text = body.toString('latin1', 0, PAGE_BYTES)
  if (/<(?:\w+:)?OAI-PMH/.test(text)) return undefined
  if ((text.match(/<a\s/gi)?.length ?? 0) > MOST_LINKS) return botWallInHeaders(headers)
  const cookies = [headers['set-cookie'] ?? []].flat()
  const hasSigns = ({ cookie, page }: BotWall) => page?.test(text) || cookies.some((it) => cookie?.test(it))
  return botWallInHeaders(headers) ?? failureOf(BOT_WALLS.find(hasSigns))
}
