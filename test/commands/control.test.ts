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
