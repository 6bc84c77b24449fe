import { blamingFile, type Engines, requireFile } from '../formats/xslt/engines.ts'
import { startThread } from '../formats/xslt/thread.ts'
import { unvalidated, type Validator } from './validator.ts'
import { findSchemaFiles, type XsdProgram } from './xsd-files.ts'

const XSD_THREAD = new URL('./xsd-thread', import.meta.url)

export async function openXsd(file: string, engines: Engines): Promise<Validator & { namespace: string }> {
  await requireFile(file)
  const { program, files } = await findSchemaFiles(file)
  const pool = () =>
    engines.pool<XsdProgram, string, string[]>('xsd', {
      start: (listener) => startThread(XSD_THREAD, listener),
      batchSize: 500,
    })
  return {
    namespace: program.namespace,
    version: await engines.hashes.versionOf(files),
    compile: () => blamingFile(file, () => pool().compile(program)),
    async validate(payloads) {
      const replies = await blamingFile(file, () => pool().run(program, payloads.map(String)))
      return replies.map((reply) =>
        'error' in reply
          ? unvalidated(reply.error, reply.wasInterrupted)
          : reply.output.map((message) => ({ message })),
      )
    },
  }
}
