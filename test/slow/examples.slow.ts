import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { launch, project, ROOT } from '../support/command.ts'
import { someItems, staticFile } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { site, xml } from '../support/site.ts'

// Runs each `console` and `js` block of the manual beside a relay with the shipped configuration. Lines that start
// with "$ " are commands, and every other line must occur in what they print. Example hosts become loopback ones.
const provider = await FakeProvider.start(t, someItems(12))
const files = await site(t, ({ url }) => xml(staticFile(url.href, ['One'])))
const shipped = JSON.parse(readFileSync(join(ROOT, 'proxy.config.json'), 'utf8'))

async function workplace(t) {
  const { port: _, ...config } = shipped
  const here = await project(t, { ...config, adminToken: 'sesame', allowPrivate: ['127.0.0.1'] })
  cpSync(join(ROOT, 'fixtures'), join(here.folder, 'fixtures'), { recursive: true })
  mkdirSync(join(here.folder, 'node_modules'))
  symlinkSync(ROOT, join(here.folder, 'node_modules/oai-relay'))
  symlinkSync(join(ROOT, 'bin/oai-relay.js'), join(here.folder, 'node_modules/oai-relay-command'))
  await here.serve()
  await here.run('harvest')
  return here
}

for (const page of ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
)) {
  const blocks = [...readFileSync(join(ROOT, page), 'utf8').matchAll(/```(console|js)\n(.*?)```/gs)]
  if (blocks.length === 0) continue
  t.test(page, async (t) => {
    const { folder, url } = await workplace(t)
    const local = (text) =>
      text
        .replaceAll('http://127.0.0.1:8080', url)
        .replace(/https?:\/\/archive\.example\.org\/oai/g, provider.url)
        .replaceAll('https://small.example.org', files.url)
    const run = (command) =>
      launch(command, {
        cwd: folder,
        env: { ...process.env, NODE_OPTIONS: '', RELAY_TOKEN: 'sesame', XDG_CACHE_HOME: join(folder, 'cache') },
      }).ended
    for (const [, language, block] of blocks) {
      if (language === 'js') {
        writeFileSync(join(folder, 'example.mjs'), local(block))
        t.match(await run([process.execPath, 'example.mjs']), { status: 0, stderr: /^$/ }, block.split('\n')[0])
        continue
      }
      for (const [command, ...expected] of local(block)
        .split(/^\$ /m)
        .slice(1)
        .map((step) => step.replaceAll('\\\n', '').trim().split('\n'))) {
        const { status, stdout, stderr } = await run([
          'bash',
          '-c',
          command.replace(/^(?:oai-relay|node bin\/oai-relay\.js) /, 'node node_modules/oai-relay-command '),
        ])
        t.ok(status === 0 || status === 3, `${command}: ${stderr}`)
        t.same(
          expected.filter((line) => line !== '…' && !(stdout + stderr).includes(line.trim())),
          [],
          stdout + stderr,
        )
      }
    }
  })
}
