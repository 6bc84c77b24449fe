import { randomInt } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

const root = mkdtempSync(join(tmpdir(), 'oai-relay-'))
process.on('exit', () => rmSync(root, { recursive: true, force: true }))

export const scratchFolder = () => mkdtempSync(join(root, 'folder-'))

/** Below the range from which systems pick ports, so that no other socket gets it before the test listens on it. */
export function freePort() {
  const port = randomInt(12_000, 32_000)
  return new Promise((resolve) => {
    const server = createServer().listen(port, '127.0.0.1', () => server.close(() => resolve(port)))
    server.on('error', () => resolve(freePort()))
  })
}

/** Datestamps are whole seconds, so "after now" begins with the next one. */
export const nextSecond = () => sleep(1020 - (Date.now() % 1000))

export async function eventually(condition, what = 'the condition') {
  for (let attempt = 0; attempt < 1200; attempt++) {
    const result = await condition()
    if (result) return result
    await sleep(50)
  }
  throw new Error(`Waited a minute in vain for ${what}`)
}

/** A seeded generator of whole numbers below a bound. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) >>> 0 || 1
  return (bound) => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) % bound
  }
}
