import { randomBytes } from 'node:crypto'
import { writeFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import type { Command } from 'commander'
import { ConfigError } from '../../config/messages.ts'
import { makeFolder } from '../../store/make-folder.ts'
import { DEFAULT_CONFIG_FILE } from '../flags.ts'
import { print } from '../output.ts'

const RECORDS_FOLDER = 'records'
const SOURCE_ID = 'archive'
const PORT = 8080

const starterConfig = (adminToken: string) => ({
  name: 'My archive',
  adminEmail: 'admin@example.org',
  adminToken,
  port: PORT,
  sources: [
    {
      id: SOURCE_ID,
      type: 'records',
      name: 'My archive',
      path: RECORDS_FOLDER,
      editable: true,
      // Random, so that the identifiers of two new archives never collide.
      repositoryIdentifier: `archive-${randomBytes(4).toString('hex')}.oai-relay.local`,
      every: '5m',
    },
  ],
})

function explain(error: NodeJS.ErrnoException, file: string): Error {
  if (error.syscall === 'open' && error.code === 'EEXIST')
    return new ConfigError(`${file} exists already, and was left as it is. Name another folder: oai-relay init FOLDER`)
  return new ConfigError(`${file} cannot be written: ${error.message}`)
}

export function init(program: Command): void {
  program
    .command('init')
    .description('write a configuration with an editable archive and a new admin token')
    .argument('[folder]', 'by default the current folder')
    .action(async (folder = '.') => {
      const adminToken = randomBytes(24).toString('base64url')
      const file = join(folder, DEFAULT_CONFIG_FILE)
      try {
        await makeFolder(folder)
        // The file holds the token, so only its owner may read it.
        await writeFile(file, `${JSON.stringify(starterConfig(adminToken), null, 2)}\n`, { flag: 'wx', mode: 0o600 })
        await makeFolder(join(folder, RECORDS_FOLDER))
      } catch (error) {
        throw explain(error as NodeJS.ErrnoException, file)
      }
      const argument = /^[\w./:\\-]+$/.test(file) ? file : `"${file}"`
      const isHere = resolve(folder) === process.cwd()
      print(
        `Wrote ${file}. Your records will be in the folder ${join(folder, RECORDS_FOLDER)}.`,
        '',
        'Next:',
        `1. In ${file}, put in your own "name" and "adminEmail". If you have a domain name, make it the`,
        '   "repositoryIdentifier" now: it becomes part of the permanent identifier of every record.',
        `2. Start the relay:  oai-relay serve${isHere ? '' : ` --config ${argument}`}`,
        `3. Open the editor:  http://127.0.0.1:${PORT}/editor/${SOURCE_ID}`,
        `4. Sign in with this admin token, which is also in the file:  ${adminToken}`,
      )
    })
}
