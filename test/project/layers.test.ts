import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import t from 'tap'
import { ROOT } from '../support/command.ts'

/** From the top down. Biome refuses circles. */
const LAYERS = [
  'cli',
  'index.ts',
  'relay.ts',
  'http',
  'web',
  'operations',
  'editor',
  'export',
  'citations',
  'quality',
  'search',
  'followers',
  'views',
  'gateway',
  'harvest',
  'resources',
  'ingest',
  'aggregate',
  'registry',
  'sources',
  'store',
  'upstream',
  'validation',
  'formats',
  'config',
  'completeness',
  'workers',
  'oai',
  'xml',
]

const lib = join(ROOT, 'lib')
const layerOf = (file) => LAYERS.indexOf(relative(lib, file).split(/[/\\]/)[0])
const files = readdirSync(lib, { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => join(lib, name))
const imports = files.flatMap((file) =>
  [...readFileSync(file, 'utf8').matchAll(/(?:from |import\()'(\.[^']+)'/g)].map(([, path]) => ({
    file,
    target: join(dirname(file), path),
  })),
)

t.same(
  files.filter((file) => layerOf(file) < 0),
  [],
  'every file is in a layer',
)
t.ok(imports.length > files.length, 'the imports are found')
t.same(
  imports.filter(({ file, target }) => layerOf(target) < layerOf(file)),
  [],
  'no import runs up the layers',
)
