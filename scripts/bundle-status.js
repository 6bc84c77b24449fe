// Packs the modules that `oai-relay status` needs into a few files. Monitors run it often, and loading about 200
// modules one by one took most of its time. Every other command runs from the files that tsc wrote.
import { copyFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const root = fileURLToPath(new URL('..', import.meta.url))
const cli = join(root, 'dist', 'cli')
/** What the files in dist/cli load on demand for `status`. */
const NEEDED = new Set(['status.js', 'configuration.js', 'overview.js', 'control.js', 'open.js', 'registry.js'])

/** Leaves out other commands, and every package except zod, which has a hundred files. */
const onlyStatus = {
  name: 'only-status',
  setup: ({ onResolve }) =>
    onResolve({ filter: /./ }, ({ path, kind, resolveDir }) => {
      // zod's messages in 60 other languages are half of its size.
      if (path.endsWith('/locales/index.js')) return { path: join(resolveDir, dirname(path), 'en.js') }
      const isOtherPackage = kind !== 'entry-point' && !path.startsWith('.') && path !== 'zod'
      const isOtherCommand = kind === 'dynamic-import' && resolveDir === cli && !NEEDED.has(basename(path))
      return isOtherPackage || isOtherCommand ? { external: true } : undefined
    }),
}

await build({
  entryPoints: { 'status-bundle': join(cli, 'main.js') },
  // In the same folder, so that relative URLs such as that of package.json still hold.
  outdir: cli,
  chunkNames: 'status-bundle-[hash]',
  bundle: true,
  splitting: true,
  minifyWhitespace: true,
  platform: 'node',
  format: 'esm',
  banner: { js: '// Parts of this bundle are from zod: see status-bundle.LICENSE.txt.' },
  plugins: [onlyStatus],
  logLevel: 'warning',
})
copyFileSync(join(root, 'node_modules', 'zod', 'LICENSE'), join(cli, 'status-bundle.LICENSE.txt'))
