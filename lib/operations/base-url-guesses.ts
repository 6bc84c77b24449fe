import { Parser } from 'htmlparser2'

const MOST_LINKS = 5

/** Where repository software answers OAI-PMH, below its home page. */
const USUAL_PATHS = {
  DSpace: ['server/oai/request', 'oai/request', 'dspace-oai/request'],
  OJS: ['oai', 'index.php/index/oai', 'index/oai'],
  EPrints: ['cgi/oai2'],
  Invenio: ['oai2d'],
  Omeka: ['oai-pmh-repository/request'],
}

const withoutRequest = ({ origin, pathname, searchParams, href }: URL) =>
  searchParams.has('verb') ? href : origin + pathname

function oaiLinks(html: string, page: URL): URL[] {
  const links: URL[] = []
  new Parser({
    onopentag(_name, { href = '', title = '', rel = '' }) {
      const url = href && /(?:^|[^a-z])oai|[?&]verb=/i.test(`${href} ${title} ${rel}`) && URL.parse(href, page.href)
      if (url && /^https?:$/.test(url.protocol)) links.push(url)
    },
  }).end(html)
  return links
}

/** The folders in which the software may be installed: the page or its OJS journal, its top folder, and the root. */
function homesOf({ origin, pathname }: URL): string[] {
  const journal = /^.*\/index\.php\/[^/]+/.exec(pathname)?.[0]
  const own = pathname.replace(/\/(?:[^/]*\.(?:html?|php|jsp|aspx?))?$/i, '')
  const top = /^\/[^/.]+(?=\/)/.exec(pathname)?.[0] ?? ''
  return [...new Set([journal ?? own, top, ''])].map((path) => `${origin}${path}/`)
}

/**
 * Where the base URL may be, given a web page of the same site, the likeliest first. `elsewhere` is a link to an OAI-PMH
 * request on another host. A page must not make the relay call other hosts, so that one is only named.
 */
export function guessBaseUrls(html: string, page: URL): { guesses: string[]; elsewhere: string | undefined } {
  const links = oaiLinks(html, page)
  const linked = links.filter(({ host }) => host === page.host).map(withoutRequest)
  const usual = homesOf(page).flatMap((home) =>
    Object.values(USUAL_PATHS).flatMap((paths) => paths.map((path) => home + path)),
  )
  const foreign = links.find(({ host, searchParams }) => host !== page.host && searchParams.has('verb'))
  return {
    guesses: [...new Set([...[...new Set(linked)].slice(0, MOST_LINKS), ...usual])],
    elsewhere: foreign && foreign.origin + foreign.pathname,
  }
}
