import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import iconv from 'iconv-lite'
import t from 'tap'
import { parseSource } from '../../lib/config/config.ts'
import { loadConfig } from '../../lib/config/load.ts'
import { scratchFolder } from '../support/scratch.ts'

const folder = scratchFolder()
function load(content) {
  writeFileSync(join(folder, 'c.json'), content)
  return loadConfig(join(folder, 'c.json'))
}

t.test('reads the file as people save it', async (t) => {
  const text = '{\r\n  // ours\r\n  "name": "Bücher", /* too */\r\n}\r\n'
  for (const bytes of [text, `\ufeff${text}`, iconv.encode(text, 'utf-16'), iconv.encode(text, 'utf-16be')])
    t.equal((await load(bytes)).name, 'Bücher')
  await t.rejects(load(Buffer.from(text, 'latin1')), /line 3: this is not UTF-8/)
})

const MISTAKES = {
  '{\n"port": 80\n"host": "x"}': /line 3: comma expected/,
  '{\n“port”: 80}': /line 2: .*plain double quotes/,
  '{"dataDir": "C:\\Users"}': /backslash must be doubled/,
  '{"port": 1,\n"port": 2}': /line \d: port is given twice/,
  '{"port": "80"}': /port must be a number without quotes/,
  '{"gateway": {\n"maxsize": "1MB"}}': /line 2: gateway\.maxsize is an unknown key; did you mean "maxSize"/,
  '{"defaults": {"timeout": 60}}': /defaults\.timeout must be a duration with its unit/,
  '{"collisions": "first"}': /must be one of "newest", "trusted", "keepBoth"/,
  '{"sources": [\n{"id": "a"}]}': /line 2: sources\[0\]\.url is missing/,
  '{"sources": [{"id": "a", "url": "http://x/"}, {"id": "a", "url": "http://y/"}]}': /sources\[1\]\.id repeats "a"/,
  '{"sets": [{"spec": "s", "match": {"title": "("}}]}': /match\.title must be a regular expression/,
  '{"adminToken": "${NOT_SET_ANYWHERE}"}': /adminToken reads the environment variable NOT_SET_ANYWHERE/,
}

t.test('names the line, the key and the mend', async (t) => {
  for (const [text, message] of Object.entries(MISTAKES)) await t.rejects(load(text), { name: 'ConfigError', message })
})

t.test('a file that is too large, too deep or full of mistakes gets a short answer', async (t) => {
  t.equal((await load('{}'.padEnd(10_000_000))).port, 8080)
  await t.rejects(load('{}'.padEnd(10_000_001)), { name: 'ConfigError', message: /10 MB at most/ })
  await t.rejects(load('['.repeat(100_000)), { name: 'ConfigError', message: /nested too deeply/ })
  const excluding = (count, item) => load(JSON.stringify({ defaults: { exclude: Array(count).fill(item) } }))
  await t.resolves(excluding(199_997, 'oai:x:1'))
  await t.rejects(excluding(199_998, 1), { name: 'ConfigError', message: /200,000 values at most/ })
  const sources = Array.from({ length: 60 }, (_, n) => ({ id: `s${n}` }))
  await t.rejects(load(JSON.stringify({ sources })), {
    message: /sources\[49\]\.url is missing.*\nand 10 more mistakes$/,
  })
})

t.test('a source overrides the defaults, and its paths start from the file', async (t) => {
  process.env.RELAY_TEST_FILE = 'in.xml'
  const config = await load(
    `{"defaults": {"every": "2h", "retries": 9}, "sources": [{"id": "a", "type": "static", "path": "$\{RELAY_TEST_FILE}", "retries": 0}]}`,
  )
  t.match(parseSource(config.sources[0], config), {
    every: 7_200_000,
    retries: 0,
    timeout: 60_000,
    path: join(folder, 'in.xml'),
  })
})
