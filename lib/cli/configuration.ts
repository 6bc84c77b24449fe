import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { baseUrlOf, type Config, parseConfig } from '../config/config.ts'
import { loadConfig } from '../config/load.ts'
import { isDamage, isLocked } from '../store/errors.ts'
import type { RecordInfo } from '../store/model.ts'
import { DEFAULT_CONFIG_FILE, FOLDER_WITHOUT_FILE } from './flags.ts'
import { warn } from './output.ts'

/** The first release stored the URLs of `serve` like entries of a file, so opening its folder would remove them. */
async function keepSourcesOfFirstRelease(config: Config): Promise<void> {
  const [{ openStore, storeLocation }, { SourceRegistry }] = await Promise.all([
    import('../store/open.ts'),
    import('../registry/registry.ts'),
  ])
  const store = await openStore<RecordInfo>(storeLocation(config.dataDir), { onNotice: warn })
  try {
    const registry = new SourceRegistry(store, config, () => baseUrlOf(config))
    const sources = (await registry.rows()).flatMap(({ id, url, origin, removed }) =>
      origin === 'config' && url && !removed ? { id, url } : [],
    )
    if (sources.length === 0) return
    await registry.reconcile([])
    await registry.add(sources)
  } finally {
    await store.close()
  }
}

const defaultsWithoutFile = () => parseConfig({ dataDir: FOLDER_WITHOUT_FILE }, process.cwd())

/** The configuration of `serve URL`. Its sources are all in the store. */
export async function configWithoutFile(): Promise<Config> {
  const config = defaultsWithoutFile()
  if (!existsSync(config.dataDir)) return config
  // The command itself deals with a store that is locked or damaged.
  await keepSourcesOfFirstRelease(config).catch((error) => isLocked(error) || isDamage(error) || Promise.reject(error))
  return config
}

/** Commands work on what `serve URL` has stored if `--config` names its folder, or if there is no configuration file. */
function meansFolderWithoutFile(file: string): boolean {
  const isMeant = resolve(file) === resolve(FOLDER_WITHOUT_FILE) || (file === DEFAULT_CONFIG_FILE && !existsSync(file))
  return isMeant && existsSync(FOLDER_WITHOUT_FILE)
}

export const readConfig = (file: string): Promise<Config> =>
  meansFolderWithoutFile(file) ? configWithoutFile() : loadConfig(file)

/** Like `readConfig`, but it never opens the store, which would upgrade it. */
export const readConfigOnly = async (file: string): Promise<Config> =>
  meansFolderWithoutFile(file) ? defaultsWithoutFile() : loadConfig(file)
