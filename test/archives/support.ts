import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { NS } from '../../lib/oai/namespaces.ts'
import { startRelay } from '../support/relay.ts'
import { scratchFolder } from '../support/scratch.ts'

export const TOKEN = 'sesame'

export const id = (name) => `oai:example.org:${name}`

export const dc = (title, more = '') =>
  `<oai_dc:dc xmlns:oai_dc="${NS.oai_dc}" xmlns:dc="${NS.dc}"><dc:title>${title}</dc:title>${more}</oai_dc:dc>`

export const mods = (title) => `<mods xmlns="${NS.mods}"><titleInfo><title>${title}</title></titleInfo></mods>`

/** A relay whose source "a" is a new folder with these files, or a file in that folder. */
export async function startArchive(t, files, source = {}, settings = {}) {
  const folder = scratchFolder()
  const path = (name) => join(folder, name)
  function write(name, content) {
    mkdirSync(dirname(path(name)), { recursive: true })
    writeFileSync(path(name), content)
  }
  for (const [name, content] of Object.entries(files)) write(name, content)
  const a = { type: 'records', repositoryIdentifier: 'example.org', ...source, path: path(source.path ?? '') }
  const relay = await startRelay(t, { a }, { adminToken: TOKEN, ...settings })
  return Object.assign(relay, { path, write })
}

/** All that a run says, as one text. */
export const wordsOf = (run) => JSON.stringify(run).replaceAll('\\"', '"')
