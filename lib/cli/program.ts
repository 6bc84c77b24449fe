import type { Command } from 'commander'
import { COMMANDS, programWith } from './commands.ts'

const commands = await Promise.all(Object.values(COMMANDS).map((load) => load()))

/** The program with every command. */
export const createProgram = (): Command => programWith(commands)
