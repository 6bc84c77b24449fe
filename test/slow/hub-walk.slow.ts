import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { write } from '../hub/support.ts'
import { COMMAND, launch, project, ROOT, WITHOUT_TAP } from '../support/command.ts'
import { dc, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'

// Follows docs/hub.md in an empty folder. It saves each file that the page says to save, and runs each command. The
// lines below a command must occur in what it prints.
const fields = (n) =>
  (n % 3 ? '<dc:type>text</dc:type>' : '<dc:type>TEXT</dc:type><dc:audience>Pilots</dc:audience>') +
  (n === 5 ? '' : '<dc:rights>Public domain</dc:rights>')
const items = someItems(12, 'archive.example.org').map((item, n) => ({ ...item, metadata: dc(item.title, fields(n)) }))

t.test('the walk in docs/hub.md', async (t) => {
  const provider = await FakeProvider.start(t, items)
  const { folder, port, url, configure, serve } = await project(t)
  const page = readFileSync(join(ROOT, 'docs/hub.md'), 'utf8')
    .replaceAll('https://archive.example.org/oai', provider.url)
    .replaceAll('http://127.0.0.1:8080', url)

  let commands = 0
  for (const [, name, block] of page.matchAll(/(?:Save\sthis\sas\s`([^`]+)`:\s+```\w+|```sh)\n(.*?)```/gs)) {
    if (name === 'proxy.config.json') configure({ ...JSON.parse(block), port })
    else if (name) write(folder, { [name]: block })
    for (const step of name ? [] : block.split(/^\$ /m).slice(1)) {
      const [command, ...expected] = step.trim().split('\n')
      commands++
      if (command === 'oai-relay serve') {
        await serve()
        continue
      }
      const script = command.replace(/^oai-relay/, COMMAND.map((word) => `'${word}'`).join(' '))
      const { status, stdout, stderr } = await launch([...WITHOUT_TAP, 'bash', '-c', script], { cwd: folder }).ended
      t.equal(status, command.startsWith('oai-relay check') ? 3 : 0, `${command} ${stderr}`)
      t.same(
        expected.filter((line) => !stdout.includes(line)),
        [],
        stdout,
      )
    }
  }
  t.equal(commands, page.match(/^\$ /gm).length, 'every command has run')
})
