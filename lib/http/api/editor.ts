import * as z from 'zod'
import { parseOrRefuse } from '../../config/config.ts'
import type { Saved } from '../../editor/changes.ts'
import { LIMITS } from '../../editor/content.ts'
import type { Editor } from '../../editor/editor.ts'
import { EditorError, missingRecord } from '../../editor/errors.ts'
import type { Expectation } from '../../editor/stored-record.ts'
import { DC_FIELDS } from '../../oai/dublin-core.ts'
import { messageOf } from '../../oai/errors.ts'
import { number } from '../../oai/numbers.ts'
import { percentDecoded } from '../../oai/syntax.ts'
import type { DcValue } from '../../sources/archive.ts'
import { type Exchange, HttpError, type Reply, readBytes } from '../exchange.ts'
import { json } from '../replies.ts'

/** JSON's quotes and escapes come on top of the record's text. */
const LARGEST_BODY = 2 * LIMITS.recordBytes

const VALUE_HELP = 'must be text, or { "value", "lang" }, or a list of those'
const value = z.union([z.string(), z.strictObject({ value: z.string(), lang: z.string().optional() })], VALUE_HELP)
const dublinCore = z.strictObject(
  Object.fromEntries(DC_FIELDS.map((field) => [field, z.union([z.array(value), value], VALUE_HELP).optional()])),
)

/** Other keys are ignored, so that what GET gave can be sent back. */
const recordBody = z.object({
  dublinCore,
  sets: z.array(z.string()).optional().describe('Without this key, the record stays in its sets.'),
})

const editedRecord = z.object({
  name: z.string(),
  identifier: z.string(),
  dublinCore,
  sets: z.array(z.string()),
  files: z.array(z.string()).describe('The URLs of the attached files.'),
  kept: z.array(z.string()).describe('Elements of the file that dublinCore cannot hold. PUT leaves them as they are.'),
  failures: z
    .array(
      z.object({
        rule: z.string(),
        message: z.string(),
        field: z.string().optional(),
        onFail: z.enum(['report', 'withhold']),
      }),
    )
    .describe('The validation rules that the record does not meet.'),
  replaced: z.string().optional().describe('After a PUT without an ETag: where the earlier file is, in the folder.'),
})

function valuesIn(fields: z.output<typeof dublinCore>): DcValue[] {
  return DC_FIELDS.flatMap((field) =>
    [fields[field] ?? []]
      .flat()
      .map((given) => (typeof given === 'string' ? { field, value: given } : { field, ...given })),
  )
}

function asFields(values: DcValue[]): z.output<typeof dublinCore> {
  const listOf = (wanted: string) =>
    values.filter(({ field }) => field === wanted).map(({ value, lang }) => (lang ? { value, lang } : value))
  return Object.fromEntries([...new Set(values.map(({ field }) => field))].map((field) => [field, listOf(field)]))
}

/** RFC 9110, 13.1. Without either header, the request replaces whatever is there, and that goes to the trash. */
function expectationOf({ request: { headers } }: Exchange): Expectation {
  const tags = headers['if-match']?.trim()
  if (tags === undefined) return headers['if-none-match']?.trim() === '*' ? 'absent' : 'any'
  return tags === '*' ? 'present' : { versions: tags.match(/[\da-f]+/g) ?? [] }
}

/** Validation makes a complaint for each wrong value, so a flood of them must not reach it. */
function checkValueCount(body: unknown): void {
  const values = [body]
  for (const parent of values) {
    if (typeof parent !== 'object' || parent === null) continue
    for (const child of Object.values(parent)) {
      if (values.push(child) > LIMITS.requestValues)
        throw new HttpError(413, `A request's body may have ${number(LIMITS.requestValues)} values at most`)
    }
  }
}

async function readRecordBody(exchange: Exchange): Promise<z.output<typeof recordBody>> {
  const bytes = await readBytes(exchange, LARGEST_BODY)
  let body: unknown
  try {
    body = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes))
  } catch (error) {
    throw new HttpError(400, `The body is not JSON in UTF-8: ${messageOf(error)}`)
  }
  checkValueCount(body)
  return parseOrRefuse(recordBody, body, 'body')
}

async function show(editor: Editor, name: string, saved?: Saved): Promise<Reply> {
  const stored = await editor.read(name)
  if (!stored) throw missingRecord(name)
  if (stored.document instanceof EditorError) throw stored.document
  const { content, kept } = stored.document
  const record: z.output<typeof editedRecord> = {
    name,
    identifier: editor.source.identifiers.of(name),
    dublinCore: asFields(content.values),
    sets: content.sets,
    files: stored.location.attachments.map((attachment) => editor.source.attachmentUrl(name, attachment)),
    kept,
    failures: await editor.failuresOf(name),
    replaced: saved?.replaced,
  }
  return { ...json(record, saved?.outcome === 'created' ? 201 : 200), headers: { etag: `"${stored.version}"` } }
}

/** Answers GET, PUT and DELETE at /api/sources/{id}/records/{name}, for a caller who has the admin token. */
export async function answerRecord(editor: Editor, exchange: Exchange, encodedName: string): Promise<Reply> {
  const name = percentDecoded(encodedName)
  if (exchange.method === 'GET') return show(editor, name)
  const expected = expectationOf(exchange)
  if (exchange.method === 'DELETE') return editor.delete(name, expected).then(() => ({ status: 204 }))
  const { dublinCore, sets } = await readRecordBody(exchange)
  return show(editor, name, await editor.save({ name, expected, values: valuesIn(dublinCore), sets }))
}

/** These operations for the OpenAPI document. They use headers and several statuses, which an `Endpoint` cannot. */
export function recordPaths(content: (schema: z.ZodType) => object): Record<string, object> {
  const parameter = (name: string, place: 'path' | 'header', description: string) => ({
    name,
    in: place,
    required: place === 'path',
    description,
    schema: { type: 'string' },
  })
  const ifMatch = parameter('If-Match', 'header', 'The ETag that the record had when it was read.')
  const ifNoneMatch = parameter('If-None-Match', 'header', 'With *, an existing record is not replaced.')
  const record = (description: string) => ({ description, ...content(editedRecord) })
  const operation = (summary: string, responses: object, parameters: object[] = []) => ({
    summary,
    parameters: [
      parameter('id', 'path', 'An editable source.'),
      parameter('name', 'path', 'The path of the file, without ".xml".'),
      ...parameters,
    ],
    security: [{ adminToken: [] }],
    responses: {
      ...responses,
      ...(parameters.length > 0 && { 412: { description: 'The record is not in the expected state' } }),
      default: { description: 'Refused or failed', ...content(z.object({ error: z.string() })) },
    },
  })
  const saved = { 200: record('Replaced'), 201: record('Created') }
  return {
    '/api/sources/{id}/records/{name}': {
      get: operation('Show a record of an editable folder, with its ETag', { 200: record('Done') }),
      put: {
        ...operation('Create or replace a record', saved, [ifMatch, ifNoneMatch]),
        requestBody: content(recordBody),
      },
      delete: operation('Delete a record', { 204: { description: 'Deleted' } }, [ifMatch]),
    },
  }
}
