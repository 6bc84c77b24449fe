import t from 'tap'
import { parseUrl } from '../../lib/store/postgres/url.ts'

const first = (url, environment = {}) => parseUrl(url, environment).attempts[0]

t.test('reads the forms that psql reads', async (t) => {
  t.match(first('postgresql://a%40b:p%2Fw+%@[::1]:6000/my%20db'), {
    user: /^a@b$/,
    password: /^p\/w\+%$/,
    host: /^::1$/,
    port: 6000,
    database: 'my db',
  })
  t.match(first('postgres:///db?host=/run/pg&user=u&sslmode=require'), { host: '/run/pg', user: 'u', ssl: false })
  t.match(first('postgres://%2Frun%2Fpg/db'), { host: '/run/pg', port: 5432 })
  t.match(first('postgres://:6000?dbname=db', { PGHOST: 'h', PGPORT: '1' }), { host: 'h', port: 6000, database: 'db' })
  t.match(first('postgres://h/db?options=-c%20search_path%3Dx'), { options: '-c search_path=x' })
  t.same(parseUrl('postgres://h/db?keepalives=1&sslmode=disable', {}).ignoredParameters, ['keepalives'])
})

t.test('each sslmode tries TLS and checks certificates as documented', async (t) => {
  const describe = ({ ssl }) => (ssl ? (ssl.rejectUnauthorized === false ? 'encrypted' : 'verified') : 'plain')
  const expected = {
    '': 'encrypted plain',
    'sslmode=allow': 'plain encrypted',
    'sslmode=disable': 'plain',
    'sslmode=require': 'encrypted',
    'sslmode=verify-ca': 'verified',
    'sslmode=verify-full': 'verified',
    'sslrootcert=system': 'verified',
    'ssl=true': 'verified',
  }
  for (const [query, attempts] of Object.entries(expected))
    t.equal(parseUrl(`postgres://h/db?${query}`, {}).attempts.map(describe).join(' '), attempts, query)
})

t.test('names what it cannot use, without the password', async (t) => {
  const expected = {
    'a:1,b:2/db': /several hosts/,
    '[::1],[::2]/db': /several hosts/,
    '/db?host=a,b': /several hosts/,
    'h:x/db': /port must be a number/,
    'h/db?sslmode=maybe': /sslmode must be/,
    'h/db?service=x': /"service" is not supported/,
    'h/db?sslrootcert=/no/such/file': /cannot read sslrootcert/,
    'h/%ff': /percent-encoding/,
  }
  for (const [rest, message] of Object.entries(expected)) {
    t.throws(() => parseUrl(`postgres://u:secret@${rest}`, {}), { code: 'unusable', message }, rest)
    t.throws(() => parseUrl(`postgres://u:secret@${rest}`, {}), { message: /^(?!.*secret)/ })
  }
})
