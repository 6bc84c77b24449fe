import { readdir } from 'node:fs/promises'
import { delimiter, join } from 'node:path'
import type { XsltSettings } from '../../config/hub.ts'
import { statOf } from './files.ts'
import { CompileError } from './pool.ts'

export interface SaxonInstallation {
  java: string
  jar: string
}

/** Where Debian, Fedora, Arch and Homebrew put it. */
const JAR_FOLDERS = [
  '/usr/share/java',
  '/usr/share/java/saxon',
  '/usr/local/share/java',
  '/opt/homebrew/opt/saxon/libexec',
  '/usr/local/opt/saxon/libexec',
]
const JAR_NAME = /^saxon(?:-?he|\d+he)?(?:-[\d.]+)?\.jar$/i

export const HOW_TO_INSTALL =
  'On Debian or Ubuntu, run "apt install libsaxonhe-java default-jre-headless"; on macOS, "brew install saxon". ' +
  'Elsewhere, install Java, download Saxon-HE from https://www.saxonica.com, and set "xslt": { "saxon": the jar }'

async function findJar(): Promise<string | undefined> {
  const { SAXON_HOME, CLASSPATH = '' } = process.env
  const candidates = CLASSPATH.split(delimiter).filter((path) => JAR_NAME.test(path.split(/[/\\]/).at(-1) ?? ''))
  for (const folder of SAXON_HOME ? [SAXON_HOME, ...JAR_FOLDERS] : JAR_FOLDERS) {
    const names = await readdir(folder).catch(() => [])
    // On Debian, a plain saxon.jar is Saxon 6, which knows only XSLT 1.0.
    const isHomeEdition = (name: string) => JAR_NAME.test(name) && (/he/i.test(name) || /saxon/i.test(folder))
    candidates.push(...names.filter(isHomeEdition).map((name) => join(folder, name)))
  }
  return candidates[0]
}

export async function findSaxon({ saxon, java }: XsltSettings): Promise<SaxonInstallation> {
  const jar = saxon ?? (await findJar())
  if (!jar || !(await statOf(jar))?.isFile()) {
    const cause = saxon ? `there is no file ${saxon}` : 'it was not found'
    throw new CompileError(`XSLT 2.0 and 3.0 need Saxon-HE, and ${cause}. ${HOW_TO_INSTALL}`)
  }
  const { JAVA_HOME } = process.env
  const hasHome = JAVA_HOME && (await statOf(join(JAVA_HOME, 'bin')))
  return { jar, java: java ?? (hasHome ? join(JAVA_HOME, 'bin', 'java') : 'java') }
}
