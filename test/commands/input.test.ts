import t from 'tap'
import { printable } from '../../lib/cli/output.ts'
import { describeProgress } from '../../lib/cli/progress.ts'
import { endDate, startDate } from '../../lib/cli/selection.ts'
import { parseSource } from '../../lib/config/config.ts'
import { candidateUrls } from '../../lib/config/urls.ts'
import { escapeJsonControls } from '../../lib/export/json.ts'
import { nextHarvest } from '../../lib/harvest/schedule.ts'
import { guessBaseUrls } from '../../lib/operations/base-url-guesses.ts'
import { applyChanges } from '../../lib/operations/edit-source.ts'
import { exactText, html } from '../../lib/web/html.ts'

t.test('URLs as people paste them', async (t) => {
  const cases = {
    'example.org/oai': ['https://example.org/oai', 'http://example.org/oai'],
    'example.org:8080/oai': ['http://example.org:8080/oai', 'https://example.org:8080/oai'],
    'example.org:8443': ['https://example.org:8443', 'http://example.org:8443'],
    'localhost/oai': ['http://localhost/oai', 'https://localhost/oai'],
    '[::1]:80/oai': ['http://[::1]:80/oai', 'https://[::1]:80/oai'],
    ' <https://example.org/oai?a=1&amp;b=2> ': ['https://example.org/oai?a=1&b=2'],
    'view-source:HTTP://example.org/': ['HTTP://example.org/'],
  }
  for (const [text, urls] of Object.entries(cases)) t.same(candidateUrls(text), urls, text)
  for (const text of [
    '',
    'archive',
    './a.xml',
    '/srv/a.xml',
    'C:\\a.xml',
    'ftp://example.org/',
    'javascript:alert(1)',
    'mailto:desk@example.org',
    'http://',
  ])
    t.same(candidateUrls(text), [], text)
})

t.test("a base URL is looked for on the page's own host, links first", async (t) => {
  const page =
    '<a href="/data/oai.php?verb=Identify">x</a><a href="/boairs">no</a><a href="http://other.example/oai?verb=Identify">y</a>'
  const { guesses, elsewhere } = guessBaseUrls(page, new URL('http://site.example/index.php/journal/issue/3'))
  t.equal(guesses[0], 'http://site.example/data/oai.php?verb=Identify')
  for (const path of ['index.php/journal/oai', 'server/oai/request', 'cgi/oai2', 'oai2d', 'oai-pmh-repository/request'])
    t.ok(guesses.includes(`http://site.example/${path}`), path)
  t.same([guesses.filter((url) => /other|boairs/.test(url)), elsewhere], [[], 'http://other.example/oai'])
  const inFolder = guessBaseUrls('', new URL('http://site.example/repo/handle/12/34')).guesses
  t.ok(inFolder.includes('http://site.example/repo/oai/request'), 'software that is installed in a folder')
})

t.test('a year or a month is its first day in --from, and its last in --until', async (t) => {
  t.same(['2024', '2024-02'].map(startDate), ['2024-01-01', '2024-02-01'])
  t.same(['2024', '2024-02', '2023-02', '2024-02-03'].map(endDate), [
    '2024-12-31',
    '2024-02-29',
    '2023-02-28',
    '2024-02-03',
  ])
  for (const text of ['2024-13', '2023-02-29', '01/02/2024']) t.throws(() => endDate(text), /must be a date/)
})

t.test('a cron expression says when a source is due', async (t) => {
  const sourceWith = (every) => ({
    id: 'a',
    config: parseSource({ id: 'a', url: 'example.org', every }, { defaults: {}, folder: '/' }),
  })
  const due = (every, failures = 0) =>
    new Date(nextHarvest(sourceWith(every), { lastRun: { ended: '2024-03-30T02:00:00Z' }, failures })).toISOString()
  t.equal(due('CRON_TZ=UTC 0 2 * * *'), '2024-03-31T02:00:00.000Z')
  t.equal(due('CRON_TZ=Europe/Oslo 0 3 * * *'), '2024-03-31T01:00:00.000Z', 'the night when summer time starts')
  t.equal(due('CRON_TZ=UTC 0 2 * * *', 3), '2024-04-03T02:00:00.000Z', 'failures double the pause')
  t.equal(due('1d', 3), '2024-04-03T02:00:00.000Z')
  for (const every of ['0 25 * * *', '0 0 31 2 *', 'CRON_TZ=Nowhere 0 3 * * *', '@never'])
    t.throws(() => sourceWith(every), /every is not a valid cron expression/, every)
  t.throws(() => sourceWith('0s'), /longer than zero/)
})

t.test('secrets do not follow a source to another host, and null removes a key', async (t) => {
  const current = { id: 'a', url: 'http://a.example/oai', headers: { key: 'secret' }, set: 'maps' }
  t.same(applyChanges(current, { url: 'https://a.example/v2', set: null }).input, {
    id: 'a',
    url: 'https://a.example/v2',
    headers: current.headers,
  })
  t.same(applyChanges(current, { url: 'b.example/oai?verb=ListRecords&set=books' }), {
    input: { id: 'a', url: 'b.example/oai?verb=ListRecords&set=books', set: 'books' },
    dropped: ['headers'],
  })
  t.equal(
    applyChanges({ id: 'a', url: 'http://a.example/?set=x&k=1', set: 'x' }, { set: null }).input.url,
    'http://a.example/?k=1',
  )
  t.throws(() => applyChanges(current, { sets: null }), /no key "sets"/)
})

t.test('progress gives the rate and the time left, or what it waits for', async (t) => {
  const progress = { step: 'oai_dc', done: 4000, expected: 400_000 }
  t.equal(describeProgress(progress, 50), 'oai_dc: 4,000 of 400,000, 50/s, 2 h 12 min left')
  t.equal(
    describeProgress({ ...progress, waitingFor: 'HTTP 500, retry 2 of 5 in 4 s' }, 50),
    'oai_dc: 4,000 of 400,000, waiting: HTTP 500, retry 2 of 5 in 4 s',
  )
})

t.test('control and direction characters reach no terminal, log or page', async (t) => {
  const text = 'a\u202eb\u009bc'
  t.equal(printable(text), 'a\\u202Eb\\x9Bc')
  t.equal(escapeJsonControls(JSON.stringify(text)), '"a\\u202eb\\u009bc"')
  t.equal(String(html`${text}`), 'ab\\x9Bc')
  t.equal(String(exactText('<\u202e')), '&lt;&#8238;')
})
