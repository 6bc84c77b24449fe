import { copyFileSync, lstatSync, mkdirSync, realpathSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { install } from './run.js'

/**
 * For `npm install -g git+…`, npm prepares a temporary clone with a second npm, which inherits `--global`. That one
 * replaces the package's folder, dependencies and all, with a link to the clone, and the clone is then deleted. So
 * once the second npm has ended, the folder is put back for the first to unpack into.
 *
 * Over an existing installation, the second npm 10 fails with ENOTEMPTY before it runs any script, so this cannot help
 * there: the user must uninstall first. npm 11 does not fail.
 */
export function mendGlobalGitInstall(clone, name) {
  const { npm_config_global_prefix: prefix, _PACOTE_NO_PREPARE_: isSecondNpm } = process.env
  if (!prefix || isSecondNpm || !basename(clone).startsWith('git-clone')) return
  const folder = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', name)
  const isLink = lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink()
  if (!isLink || realpathSync(folder) !== realpathSync(clone)) return
  rmSync(folder)
  mkdirSync(folder)
  for (const file of ['package.json', 'package-lock.json']) copyFileSync(join(clone, file), join(folder, file))
  install(folder, '--omit=dev')
}
