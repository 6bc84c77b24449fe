import { readFile, stat } from 'node:fs/promises'

const FIELD = '((?:\\\\.|[^:\\\\])*)'
/** host:port:database:user:password, with backslash escapes. */
const LINE = new RegExp(`^${Array(5).fill(FIELD).join(':')}`)
const READABLE_BY_OTHERS = 0o077

export interface Login {
  host: string
  port: number
  database: string
  user: string
}

const withoutEscapes = (field: string) => field.replace(/\\(.)/g, '$1')

/** As psql does, this ignores a file that is missing or that other users can read. */
async function readIfPrivate(path: string): Promise<string> {
  const { mode } = await stat(path)
  return process.platform !== 'win32' && mode & READABLE_BY_OTHERS ? '' : readFile(path, 'utf8')
}

/** Looks a password up in a .pgpass file. The driver can do that too, but prints a deprecation warning. */
export async function findPassword(path: string, { host, port, database, user }: Login): Promise<string | undefined> {
  const wanted = [host.startsWith('/') ? 'localhost' : host, String(port), database, user]
  for (const line of (await readIfPrivate(path).catch(() => '')).split(/\r?\n/)) {
    const [, ...fields] = LINE.exec(line) ?? []
    const password = fields.pop()
    const matches = fields.every((field, index) => field === '*' || withoutEscapes(field) === wanted[index])
    if (password !== undefined && matches) return withoutEscapes(password)
  }
  return undefined
}
