// Packs the command's modules into fewer files, since loading about 500 one by one takes most of a short run.
// The library, worker threads and child processes use the files that tsc wrote.
import { copyFileSync, readFileSync } from 'node:fs'
import { dirname, join, relative, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const root = fileURLToPath(new URL('..', import.meta.url))
const dist = join(root, 'dist')
const outdir = join(dist, 'bundle')

/** Leaves out every package except zod, which has a hundred files. With `import * as z`, its unused parts are dropped. */
const onlyZod = {
  name: 'only-zod',
  setup: ({ onResolve }) =>
    onResolve({ filter: /./ }, ({ path, kind, resolveDir }) => {
      // zod's messages in 60 other languages are half of its size.
      if (path.endsWith('/locales/index.js')) return { path: join(resolveDir, dirname(path), 'en.js') }
      return kind !== 'entry-point' && !path.startsWith('.') && path !== 'zod' ? { external: true } : undefined
    }),
}

/** Modules find assets and workers by their own URL, so that URL must stay the one of the file that tsc wrote. */
const originalUrls = {
  name: 'original-urls',
  setup: ({ onLoad }) =>
    onLoad({ filter: /\.js$/ }, ({ path }) => {
      if (!path.startsWith(dist)) return undefined
      const url = `new URL('${relative(outdir, path).replaceAll(sep, '/')}', import.meta.url).href`
      return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', url) }
    }),
}

await build({
  absWorkingDir: root,
  entryPoints: [join(dist, 'cli', 'main.js')],
  outdir,
  bundle: true,
  splitting: true,
  platform: 'node',
  format: 'esm',
  banner: { js: '// Parts of this bundle are from zod: see zod.LICENSE.txt.' },
  plugins: [onlyZod, originalUrls],
  logLevel: 'warning',
})
copyFileSync(join(root, 'node_modules', 'zod', 'LICENSE'), join(outdir, 'zod.LICENSE.txt'))
