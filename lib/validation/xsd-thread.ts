import { closeSync, openSync, readFileSync, readSync } from 'node:fs'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { XmlDocument, XmlLibError, XsdValidator, xmlRegisterInputProvider } from 'libxml2-wasm'
import { serveBatches } from '../formats/xslt/thread.ts'
import { MAX_FAULTS } from './validator.ts'
import type { XsdProgram } from './xsd-files.ts'

/** By program, as JSON. A validator points into its document, which must not be collected. */
const compiled = new Map<string, { document: XmlDocument; validator: XsdValidator }>()
let copies: XsdProgram['copies'] = {}

const fileAt = (location: string) =>
  copies[location] ?? (location.startsWith('file:') ? fileURLToPath(location) : location)

xmlRegisterInputProvider({
  match: () => true,
  open(location) {
    try {
      return openSync(fileAt(location), 'r')
    } catch {
      return undefined
    }
  },
  read: (file, buffer) => readSync(file, buffer),
  close(file) {
    closeSync(file)
    return true
  },
})

/** libxml2 writes each name with its whole namespace, which buries the message. */
const shorten = (message: string) => message.replace(/\{[^{}\s']*:[^{}\s']*\}(?=[\w*])/g, '').trim()

function compile(program: XsdProgram): XsdValidator {
  const { file } = program
  try {
    const document = XmlDocument.fromBuffer(readFileSync(file), { url: pathToFileURL(file).href })
    const validator = XsdValidator.fromDoc(document)
    compiled.set(JSON.stringify(program), { document, validator })
    return validator
  } catch (error) {
    const detail = error instanceof XmlLibError && error.details.find(({ level }) => level > 1)
    if (!detail) throw error
    throw new Error(`${fileAt(detail.file ?? file)}, line ${detail.line}: ${shorten(detail.message)}`)
  }
}

serveBatches((program: XsdProgram) => {
  copies = program.copies
  const validator = compiled.get(JSON.stringify(program))?.validator ?? compile(program)
  return (xml: string): string[] => {
    const document = XmlDocument.fromString(xml)
    try {
      validator.validate(document)
      return []
    } catch (error) {
      if (!(error instanceof XmlLibError)) throw error
      return [...new Set(error.details.map(({ message }) => shorten(message)))].slice(0, MAX_FAULTS)
    } finally {
      document.dispose()
    }
  }
})
