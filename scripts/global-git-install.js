import { copyFileSync, lstatSync, mkdirSync, realpathSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { install } from './run.js'

/**
 * For `npm install -g git+…`, npm prepares a temporary clone with a second npm, which inherits `--global`. That one
 * replaces the package's folder, dependencies and all, with a link to the clone, and the clone is then deleted. So
 * once the second npm has ended, the folder is put back for the first to unpack into. Elsewhere this just calls `build`.
 *
 * Over an existing installation, the second npm 10 fails with ENOTEMPTY before it runs any script, so this cannot help
 * there: the user must uninstall first. npm 11 does not fail.
 */
export function buildPastGlobalLink(clone, name, build) {
  const folder = linkedFolder(clone, name)
  if (!folder) return build()
  // The first npm may still be unpacking dependencies through the link, so the clone's are installed only once it is
  // gone. That npm runs this script again.
  if (process.env._PACOTE_NO_PREPARE_) return
  rmSync(folder)
  mkdirSync(folder)
  build()
  for (const file of ['package.json', 'package-lock.json']) copyFileSync(join(clone, file), join(folder, file))
  install(folder, '--omit=dev')
}

/** The package's global folder, if it is a link to npm's temporary clone. */
function linkedFolder(clone, name) {
  const prefix = process.env.npm_config_global_prefix
  if (!prefix || !basename(clone).startsWith('git-clone')) return undefined
  const folder = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', name)
  const isLink = lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink()
  return isLink && realpathSync(folder) === realpathSync(clone) ? folder : undefined
}
