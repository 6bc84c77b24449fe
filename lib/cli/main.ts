import { type Command, CommanderError } from 'commander'
import { ConfigError } from '../config/messages.ts'
import { messageOf } from '../oai/errors.ts'
import { visible } from '../xml/repair/findings.ts'
import { COMMANDS, programWith } from './commands.ts'
import { EXIT } from './output.ts'
import { HOW_TO_GO_ON } from './signals.ts'

const READ_MANY_PAGES = new Set(['get', 'harvest', 'serve'])

function exitStatusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.complete : EXIT.usage
  if ((error as Error).name === 'AbortError') {
    console.error(HOW_TO_GO_ON)
    return EXIT.partial
  }
  // Only a fault in the relay's own code needs a stack trace.
  const isBug = error instanceof TypeError || error instanceof RangeError || error instanceof ReferenceError
  console.error(isBug ? error : visible(messageOf(error)).replace(/^/gm, 'oai-relay: '))
  return error instanceof ConfigError ? EXIT.usage : EXIT.failed
}

/** Loads only the command that is named. Help and wrong usage need all of them. */
async function programFor(first: string): Promise<Command> {
  if (first === '--version' || first === '-V') return programWith([])
  const load = Object.hasOwn(COMMANDS, first) && COMMANDS[first]
  return load ? programWith([await load()]) : (await import('./program.ts')).createProgram()
}

export async function main(argv: string[]): Promise<void> {
  // A reader such as `head` has closed the pipe.
  process.stdout.on('error', (error: NodeJS.ErrnoException) =>
    process.exit(error.code === 'EPIPE' ? EXIT.complete : exitStatusOf(error)),
  )
  // A log that cannot be written must not end the relay.
  process.stderr.on('error', () => {})
  try {
    const [, , command = ''] = argv
    const program = await programFor(command)
    if (READ_MANY_PAGES.has(command)) (await import('./garbage-collector.ts')).tuneForPages()
    await program.parseAsync(argv)
  } catch (error) {
    process.exitCode = exitStatusOf(error)
  }
}
