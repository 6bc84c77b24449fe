import { COMMAND, launch, project } from '../../test/support/command.ts'
import { mediansInTurn, succeeds } from '../support/measure.ts'

const ROUNDS = 21

/** Times whole processes that do next to nothing. `status` opens a store, whose index is checked first. */
export async function startUp({ t, provider, records }) {
  const relay = await project(t, { sources: [{ id: 'a', url: provider('plain', records) }] })
  await succeeds(relay.run('harvest'))
  const commands = [
    [process.execPath, '-e', '0'],
    [...COMMAND, '--version'],
    [...COMMAND, 'status'],
  ]
  const [nodeMs, versionMs, statusMs] = await mediansInTurn(ROUNDS, commands, (command) =>
    succeeds(launch(command, { cwd: relay.folder }).ended),
  )
  return { nodeMs, versionOverNode: versionMs / nodeMs, statusOverNode: statusMs / nodeMs }
}
