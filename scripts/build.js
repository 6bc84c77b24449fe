// Installs the development dependencies if they are missing, and compiles lib/ if dist/ is older.
// Plain JavaScript, since it runs before anything is installed.
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { buildPastGlobalLink } from './global-git-install.js'
import { install, run } from './run.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const at = (...path) => join(root, ...path)

function isStale() {
  const changed = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0
  const built = changed(at('dist', 'index.js'))
  return readdirSync(at('lib'), { recursive: true }).some((name) => changed(at('lib', name)) > built)
}

const { name, dependencies, devDependencies } = JSON.parse(readFileSync(at('package.json'), 'utf8'))
const needed = Object.keys({ ...dependencies, ...devDependencies })

buildPastGlobalLink(root, name, () => {
  if (!needed.every((dependency) => existsSync(at('node_modules', dependency)))) install(root, '--include=dev')
  if (process.argv.includes('--force') || isStale()) {
    rmSync(at('dist'), { recursive: true, force: true })
    run(root, [process.execPath, at('node_modules', 'typescript', 'bin', 'tsc')])
    run(root, [process.execPath, at('scripts', 'bundle-cli.js')])
  }
})
