import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { uncompressSync } from 'lz4-napi'

const CHECKSUM_LENGTH = 5

/** Turns a LevelDB store into one of format 1, to test upgrades of stores larger than the fixture. */
export async function downgrade(folder) {
  for (const name of ['index', 'bulk']) {
    const database = new ClassicLevel(join(folder, name), { valueEncoding: 'buffer' })
    await database.open()
    const batch = database.batch()
    for await (const [key, value] of database.iterator()) {
      const content = value.subarray(CHECKSUM_LENGTH)
      if (key === 'F') batch.put(key, Buffer.from('1'))
      else if (key !== 'K') batch.put(key, name === 'bulk' ? uncompressSync(content) : content)
    }
    await batch.write()
    await database.close()
  }
}
