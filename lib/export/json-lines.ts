import { toJson } from '../views/json.ts'
import { escapeJsonControls } from './json.ts'
import type { Dump } from './model.ts'

export async function* asJsonLines({ batches }: Dump): AsyncGenerator<Buffer> {
  for await (const { prefix, records } of batches) {
    const lines = records.map((record) => `${JSON.stringify(toJson(record, prefix))}\n`)
    yield Buffer.from(escapeJsonControls(lines.join('')))
  }
}
