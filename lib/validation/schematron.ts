import { ConfigError } from '../config/messages.ts'
import { type Engines, requireFile } from '../formats/xslt/engines.ts'
import { withoutDeclaration } from '../formats/xslt/model.ts'
import { parseDocument } from '../xml/document.ts'
import { SchematronTranslator } from './schematron-to-xslt.ts'
import { MAX_FAULTS, type SchemaFault, unvalidated, type Validator } from './validator.ts'

function faultsIn(result: string): SchemaFault[] {
  const faults = parseDocument(Buffer.from(withoutDeclaration(result))).children()
  const messages = new Set(faults.map(({ text }) => text.replace(/\s+/g, ' ').trim()))
  return [...messages].slice(0, MAX_FAULTS).map((message) => ({ message }))
}

export async function openSchematron(file: string, engines: Engines): Promise<Validator> {
  await requireFile(file)
  const { text, originOf, files } = await new SchematronTranslator().translate(file)
  const stylesheet = await engines.open(file, { text })
  // The engine counts the lines of the stylesheet, which the user has never seen.
  const relocate = (message: string) => {
    const [position = '', line] = (message.startsWith(file) && /^, line (\d+)/.exec(message.slice(file.length))) || []
    const origin = originOf(Number(line))
    return origin ? origin + message.slice(file.length + position.length) : message
  }
  const rethrow = (error: unknown): never => {
    throw error instanceof ConfigError ? new ConfigError(relocate(error.message)) : error
  }
  return {
    version: `${stylesheet.version} ${await engines.hashes.versionOf(files)}`,
    compile: () => stylesheet.compile().catch(rethrow),
    async validate(payloads) {
      const replies = await stylesheet.run(payloads.map((xml) => ({ xml: String(xml), params: {} }))).catch(rethrow)
      return replies.map((reply) =>
        'error' in reply ? unvalidated(relocate(reply.error), reply.wasInterrupted) : faultsIn(reply.output.text),
      )
    },
  }
}
