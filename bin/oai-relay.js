#!/usr/bin/env node
import { existsSync } from 'node:fs'

// The build also packs `status` into a bundle, which starts sooner. A build with tsc alone has none.
const bundle = new URL('../dist/cli/status-bundle.js', import.meta.url)
const { main } = await import(process.argv[2] === 'status' && existsSync(bundle) ? bundle.href : '../dist/cli/main.js')

await main(process.argv)
