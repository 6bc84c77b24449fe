#!/usr/bin/env node
import { existsSync } from 'node:fs'

// The build also packs the command into a bundle, which starts sooner. A build with tsc alone has none.
const bundle = new URL('../dist/bundle/main.js', import.meta.url)
const { main } = await import(existsSync(bundle) ? bundle.href : '../dist/cli/main.js')

await main(process.argv)
