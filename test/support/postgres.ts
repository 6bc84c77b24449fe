import { execFileSync } from 'node:child_process'
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { freePort } from './scratch.ts'

const DEBIAN = '/usr/lib/postgresql'
const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : []

export const hasPostgres = versions.length > 0

/** A scratch cluster of Debian's PostgreSQL on a free loopback port. It is gone when the process is. */
export async function startCluster() {
  const folder = mkdtempSync(join(tmpdir(), 'oai-relay-pg-'))
  // PostgreSQL refuses to run as root.
  const idOf = (flag) => Number(execFileSync('id', [flag, 'postgres']))
  const user = process.getuid() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : {}
  if (user.uid) chownSync(folder, user.uid, user.gid)
  const run = (name, words, input) =>
    execFileSync(join(DEBIAN, versions[0], 'bin', name), words, {
      ...user,
      cwd: folder,
      input,
      encoding: 'utf8',
      stdio: 'pipe',
    })
  const port = await freePort()
  const options = `-p ${port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=${folder}`
  const control = (...words) => run('pg_ctl', ['-D', 'data', '-w', ...words])
  const start = () => control('-l', 'log', '-o', options, 'start')
  const stop = () => control('-m', 'immediate', 'stop')
  const sql = (url, statements) => run('psql', ['-qAt', '-v', 'ON_ERROR_STOP=1', url], statements)
  const urlOf = (database) => `postgres://postgres@127.0.0.1:${port}/${database}`
  let databases = 0

  run('initdb', ['-D', 'data', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-sync', '--no-locale'])
  start()
  process.on('exit', () => {
    if (existsSync(join(folder, 'data/postmaster.pid'))) stop()
    rmSync(folder, { recursive: true, force: true })
  })
  function newDatabase() {
    sql(urlOf('postgres'), `CREATE DATABASE d${++databases}`)
    return urlOf(`d${databases}`)
  }
  /** Switches TLS on, with a self-signed certificate for localhost. Returns the certificate's path. */
  function enableTls() {
    const request = 'req -x509 -nodes -newkey rsa:2048 -subj /CN=localhost -keyout server.key -out server.crt'
    execFileSync('openssl', request.split(' '), { ...user, cwd: join(folder, 'data'), stdio: 'pipe' })
    sql(urlOf('postgres'), 'ALTER SYSTEM SET ssl = on')
    control('-m', 'fast', 'stop')
    start()
    return join(folder, 'data/server.crt')
  }
  return { start, stop, sql, run, newDatabase, enableTls, folder, port }
}
