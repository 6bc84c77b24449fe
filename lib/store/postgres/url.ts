import { existsSync, readFileSync } from 'node:fs'
import { homedir, userInfo } from 'node:os'
import { join } from 'node:path'
import type { ConnectionOptions } from 'node:tls'
import type pg from 'pg'
import { messageOf } from '../../oai/errors.ts'
import { StoreError } from '../store.ts'
import { findPassword, type Login } from './password-file.ts'

// Reads a URL as psql does. The driver's own parser treats sslmode=require and prefer as verify-full, prints warnings
// about that, and throws a TypeError for URLs that psql accepts.

const URL_PARTS = /^postgres(?:ql)?:\/\/(?:([^:/?]*)(?::([^/]*))?@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s
const HOST_AND_PORT = /^(?:\[([^\]]*)\]|([^:]*))(?::(.*))?$/s
const DEFAULT_PORT = 5432
const DEFAULT_CONNECT_TIMEOUT_SECONDS = 4
const SOCKET_FOLDERS = ['/var/run/postgresql', '/tmp']

/** The parameters that are used, and the environment variable that gives each its default. */
const VARIABLES = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  dbname: 'PGDATABASE',
  options: 'PGOPTIONS',
  application_name: 'PGAPPNAME',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcrl: 'PGSSLCRL',
  sslnegotiation: 'PGSSLNEGOTIATION',
}
const OTHER_PARAMETERS = ['ssl', 'sslpassword', 'uselibpqcompat']

/** Ignoring these would connect elsewhere, or less securely, than the URL asks. */
const UNSUPPORTED = [/^service=/, /^requirepeer=/, /^require_auth=/, /^(?:gssencmode|channel_binding)=require$/]

/** The driver's own `ssl` parameter, as an sslmode. */
const SSL_PARAMETER: Record<string, string> = { true: 'verify-full', 1: 'verify-full', false: 'disable', 0: 'disable' }

type Parameters = Map<string, string>

export interface Target {
  /** The ways to connect, in the order in which to try them. */
  attempts: pg.ClientConfig[]
  ignoredParameters: string[]
}

/** Never quotes the URL, since it may hold a password. */
const invalid = (reason: string) => new StoreError('unusable', `cannot use the PostgreSQL URL: ${reason}`)

/** A percent sign that starts no escape stands for itself. */
function decode(text: string): string {
  try {
    return text.replace(/(?:%[0-9a-f]{2})+/gi, decodeURIComponent)
  } catch {
    throw invalid('its percent-encoding is not UTF-8')
  }
}

function readParameters(url: string, environment: NodeJS.ProcessEnv): Parameters {
  const [, user, password, address = '', dbname, query = ''] = URL_PARTS.exec(url) ?? []
  const [, ipv6, name, port] = HOST_AND_PORT.exec(address) ?? []
  const parameters: Parameters = new Map()
  const set = (key: string, value: string | undefined) => value && parameters.set(key, value)
  for (const [key, variable] of Object.entries(VARIABLES)) set(key, environment[variable])
  for (const [key, value] of Object.entries({ user, password, host: ipv6 ?? name, port, dbname }))
    set(key, value && decode(value))
  const given = query.split('&').map((pair) => {
    const [, key = '', value = ''] = /^([^=]*)=?(.*)$/s.exec(pair) ?? []
    return { key: decode(key), value: decode(key === 'options' ? value.replaceAll('+', ' ') : value) }
  })
  for (const { key, value } of given) if (key === 'ssl') set('sslmode', SSL_PARAMETER[value] ?? value)
  for (const { key, value } of given) {
    if (UNSUPPORTED.some((pattern) => pattern.test(`${key}=${value}`))) throw invalid(`"${key}" is not supported`)
    set(key, value)
  }
  if (address.includes(',') || ['host', 'hostaddr', 'port'].some((key) => parameters.get(key)?.includes(',')))
    throw invalid('several hosts are not supported. Give one host, or a proxy that finds the primary server')
  return parameters
}

function readNumber(parameters: Parameters, key: string, max: number): number | undefined {
  const text = parameters.get(key)
  if (text === undefined) return undefined
  if (!/^\d+$/.test(text) || Number(text) > max) throw invalid(`${key} must be a number from 0 to ${max}`)
  return Number(text)
}

function readPem(parameters: Parameters, key: string, defaultName: string): string | undefined {
  const defaultPath = join(homedir(), '.postgresql', defaultName)
  const path = parameters.get(key) ?? (existsSync(defaultPath) ? defaultPath : undefined)
  try {
    return path === undefined || path === 'system' ? undefined : readFileSync(path, 'utf8')
  } catch (error) {
    throw invalid(`cannot read ${key}: ${messageOf(error)}`)
  }
}

/** The TLS settings to try, in order. False is a connection without TLS. */
function tlsAttempts(parameters: Parameters): (ConnectionOptions | false)[] {
  const usesSystemRoots = parameters.get('sslrootcert') === 'system'
  const mode = parameters.get('sslmode') ?? (parameters.has('sslrootcert') ? 'verify-full' : 'prefer')
  if (mode === 'disable') return [false]
  const files = {
    ca: readPem(parameters, 'sslrootcert', 'root.crt'),
    cert: readPem(parameters, 'sslcert', 'postgresql.crt'),
    key: readPem(parameters, 'sslkey', 'postgresql.key'),
    crl: readPem(parameters, 'sslcrl', 'root.crl'),
    passphrase: parameters.get('sslpassword'),
  }
  const unverified = { ...files, rejectUnauthorized: false }
  const anyName = { ...files, checkServerIdentity: () => undefined }
  const encrypted = usesSystemRoots ? files : files.ca ? anyName : unverified
  switch (mode) {
    case 'allow':
      return [false, encrypted]
    case 'prefer':
      return [encrypted, false]
    case 'require':
      return [encrypted]
    case 'no-verify':
      return [unverified]
    case 'verify-ca':
      // Anyone can get a certificate from a public authority, so without a private one the name must match.
      return [files.ca ? anyName : files]
    case 'verify-full':
      return [files]
    default:
      throw invalid('sslmode must be disable, allow, prefer, require, verify-ca or verify-full')
  }
}

async function requirePassword(parameters: Parameters, login: Login): Promise<string> {
  const password = await findPassword(parameters.get('passfile') ?? join(homedir(), '.pgpass'), login)
  if (password === undefined)
    throw invalid('the server asks for a password. Give it in the URL, PGPASSWORD or ~/.pgpass')
  return password
}

function hostsOf(parameters: Parameters, port: number): string[] {
  const host = parameters.get('hostaddr') ?? parameters.get('host')
  if (host) return [host]
  return ['localhost', ...SOCKET_FOLDERS.filter((folder) => existsSync(join(folder, `.s.PGSQL.${port}`)))]
}

export function parseUrl(url: string, environment = process.env): Target {
  const parameters = readParameters(url, environment)
  const port = readNumber(parameters, 'port', 65_535) ?? DEFAULT_PORT
  const timeout = readNumber(parameters, 'connect_timeout', 3600) || DEFAULT_CONNECT_TIMEOUT_SECONDS
  const user = parameters.get('user') ?? environment.USER ?? userInfo().username
  const common = {
    port,
    user,
    database: parameters.get('dbname') ?? user,
    options: parameters.get('options'),
    application_name: parameters.get('application_name') ?? 'oai-relay',
    connectionTimeoutMillis: timeout * 1000,
    keepAlive: true,
  }
  const sslnegotiation = parameters.get('sslnegotiation') === 'direct' ? 'direct' : 'postgres'
  const name = parameters.has('hostaddr') ? parameters.get('host') : undefined
  const tls = tlsAttempts(parameters).map((ssl) => (ssl && name ? { ...ssl, host: name } : ssl))
  const attempts = hostsOf(parameters, port).flatMap((host): pg.ClientConfig[] => {
    // PostgreSQL has no TLS on Unix sockets.
    const settings = host.startsWith('/') ? [false] : tls
    const password =
      parameters.get('password') ?? (() => requirePassword(parameters, { ...common, host: name ?? host }))
    return settings.map((ssl) => ({
      ...common,
      host,
      password,
      ssl,
      sslnegotiation: ssl ? sslnegotiation : 'postgres',
    }))
  })
  const ignoredParameters = [...parameters.keys()].filter(
    (key) => !(key in VARIABLES || OTHER_PARAMETERS.includes(key)),
  )
  return { attempts, ignoredParameters }
}
