import { resolve } from 'node:path'
import * as z from 'zod'
import { DC_FIELDS } from '../oai/dublin-core.ts'
import { PREFIX, toUri } from '../oai/syntax.ts'
import { timeout } from './units.ts'

const path = z.string().min(1)
export const uri = z.string().refine((text) => text !== '' && toUri(text) === text, 'must be a URI')

const xsltEntry = z.strictObject({
  xslt: path.describe('The stylesheet, relative to the configuration file.'),
  from: z.string().min(1).describe('The prefix or the namespace of the format that it reads.'),
  to: z
    .strictObject({ prefix: z.string().regex(PREFIX, 'must be a metadata prefix'), namespace: uri, schema: uri })
    .optional()
    .describe('The format that it writes. Without it, the stylesheet cleans the format that it reads.'),
  params: z
    .record(
      z.string().regex(/^[\p{L}_][\p{L}\p{N}._-]*$/u, 'must be the name of an xsl:param, without a prefix'),
      z.union([z.string(), z.number(), z.boolean()], 'must be text, a number, true or false'),
    )
    .default({})
    .describe("Values for the stylesheet's parameters."),
})

const crosswalks = z.array(
  z.union(
    [
      path.refine(
        (file) => !/\.xslt?$/i.test(file),
        'is a stylesheet; write it as { "xslt": its path, "from": the prefix that it reads }',
      ),
      xsltEntry,
    ],
    'must be the path of a module, or an object with "xslt" and "from"',
  ),
)

const validationRule = z
  .strictObject({
    format: z.string().min(1).default('oai_dc').describe('The prefix or the namespace of the format to check.'),
    onFail: z.enum(['report', 'withhold']).default('report').describe('Whether a record that fails stays out of /oai.'),
    require: z.array(z.enum(DC_FIELDS)).min(1).optional().describe('Dublin Core fields that must have a value.'),
    xsd: path.optional().describe('An XML Schema file.'),
    schematron: path.optional().describe('An ISO Schematron file.'),
  })
  .refine(
    (rule) => [rule.require, rule.xsd, rule.schematron].filter(Boolean).length === 1,
    'must have exactly one of "require", "xsd" and "schematron"',
  )

/** Keys at the top of the configuration. */
export const hubKeys = {
  crosswalks: crosswalks
    .default([])
    .describe('For all sources: stylesheets, and ES modules whose default export is a crosswalk, or several.'),
  xslt: z
    .strictObject({
      timeout: timeout.prefault('10s').describe('How long a stylesheet or a schema may take for one record.'),
      saxon: path.optional().describe('The Saxon-HE jar, for XSLT 2.0 and 3.0. By default it is searched for.'),
      java: path.optional().describe('The java program. By default it is taken from JAVA_HOME or the PATH.'),
    })
    .prefault({}),
}

/** Keys of `defaults` and of a source. */
export const hubSettings = {
  validate: z.array(validationRule).describe("Rules that records must meet. A source's list replaces the default one."),
  exclude: z.array(z.string().min(1)).describe("Identifiers to withhold. A source's list is added to the default one."),
  publish: z.boolean().describe('Whether the records appear in /oai, /federation, search and the sitemaps.'),
  presentation: z
    .union([z.boolean(), path], 'must be true, false or the path of a stylesheet')
    .describe("Whether a record's page shows it through the provider's stylesheet, or the path of your own."),
}

/** Keys of a source alone. */
export const hubSourceKeys = {
  crosswalks: crosswalks.optional().describe('Stylesheets and modules for this source. They run before the others.'),
}

export type XsltEntry = z.output<typeof xsltEntry>
/** A string is the path of an ES module. */
export type CrosswalkEntry = string | XsltEntry
export type ValidationRule = z.output<typeof validationRule>
export type XsltSettings = z.output<typeof hubKeys.xslt>

/** The hub's settings of one source, with defaults filled in and paths absolute. */
export interface HubSettings {
  crosswalks: CrosswalkEntry[]
  validate: ValidationRule[]
  exclude: string[]
  publish: boolean
  presentation: boolean | string
}

const resolveEntry = (entry: CrosswalkEntry, folder: string): CrosswalkEntry =>
  typeof entry === 'string' ? resolve(folder, entry) : { ...entry, xslt: resolve(folder, entry.xslt) }

/** Makes paths absolute, and splits `crosswalks` into its modules and its stylesheets. */
export function completeHubKeys(given: { crosswalks: CrosswalkEntry[]; xslt: XsltSettings }, folder: string) {
  const entries = given.crosswalks.map((entry) => resolveEntry(entry, folder))
  const { saxon, java } = given.xslt
  // A bare name such as "java" is looked up in the PATH.
  const program = java && /[/\\]/.test(java) ? resolve(folder, java) : java
  return {
    crosswalks: entries.filter((entry) => typeof entry === 'string'),
    stylesheets: entries.filter((entry) => typeof entry !== 'string'),
    xslt: { ...given.xslt, saxon: saxon && resolve(folder, saxon), java: program },
  }
}

export type HubConfig = ReturnType<typeof completeHubKeys>

export function completeHubSettings(
  given: Partial<HubSettings>,
  defaults: Partial<HubSettings>,
  folder: string,
): HubSettings {
  const presentation = given.presentation ?? defaults.presentation ?? false
  return {
    crosswalks: (given.crosswalks ?? []).map((entry) => resolveEntry(entry, folder)),
    validate: (given.validate ?? defaults.validate ?? []).map((rule) => ({
      ...rule,
      xsd: rule.xsd && resolve(folder, rule.xsd),
      schematron: rule.schematron && resolve(folder, rule.schematron),
    })),
    exclude: [...new Set([...(defaults.exclude ?? []), ...(given.exclude ?? [])])],
    publish: given.publish ?? defaults.publish ?? true,
    presentation: typeof presentation === 'string' ? resolve(folder, presentation) : presentation,
  }
}
