import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { callControl, openControl } from '../../lib/http/control.ts'
import { gathering } from '../../lib/operations/context.ts'
import { scratchFolder } from '../support/scratch.ts'

t.test("a record's line separators reach a command that acts through a server", async (t) => {
  const title = 'Tides\u2028and\u2029currents\r\n\x85'
  const folder = scratchFolder()
  const close = await openControl(folder, async (_, { emit }) => {
    await emit({ type: 'warning', text: title })
    return { title }
  })
  t.teardown(close)
  const warnings = []
  t.same(await callControl(folder, {}, gathering(warnings)), { result: { title } })
  t.same(warnings, [title])
})

t.test('a relay of another version gets only the calls that every version understands', async (t) => {
  const folder = scratchFolder()
  const calls = []
  t.teardown(await openControl(folder, async (call) => calls.push(call)))
  const path = join(folder, 'control.json')
  const address = JSON.parse(readFileSync(path, 'utf8'))
  for (const [version, named] of [
    [undefined, '1.0.0'],
    ['99.0.0', '99.0.0'],
  ]) {
    writeFileSync(path, JSON.stringify({ ...address, version }))
    await t.rejects(callControl(folder, 'remove', gathering([])), { message: new RegExp(`version ${named}.*Restart`) })
    await callControl(folder, 'copy', gathering([]), { anyVersion: true })
  }
  t.same(calls, ['copy', 'copy'])
})
