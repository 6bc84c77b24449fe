import * as z from 'zod'
import { VERSION } from '../../config/version.ts'
import { recordPaths } from './editor.ts'
import type { Endpoint } from './endpoint.ts'
import { SCHEMAS } from './schemas.ts'

function jsonSchema(type: z.ZodType, io: 'input' | 'output' = 'input') {
  const { $schema: _dialect, ...schema } = z.toJSONSchema(type, { io })
  return schema
}

const content = (schema: object) => ({ content: { 'application/json': { schema } } })
const reference = (name: string) => ({ $ref: `#/components/schemas/${name}` })

const listOf = (name: string) => ({
  type: 'object',
  required: ['items', 'next'],
  properties: {
    items: { type: 'array', items: reference(name) },
    next: { type: ['string', 'null'], description: 'The URL of the next page.' },
    ...(name === 'Record' && {
      total: { type: 'integer' },
      responseDate: { type: 'string', description: 'As `from`, it misses no change.' },
    }),
  },
})

function operationOf({ method, path, summary, returns, status: success = 200, query, body }: Endpoint<never>) {
  const { properties = {}, required = [] } = query ? jsonSchema(query) : {}
  const inPath = path.includes('{id}') ? [{ name: 'id', in: 'path', required: true, schema: { type: 'string' } }] : []
  return {
    summary,
    parameters: [
      ...inPath,
      ...Object.entries(properties).map(([name, schema]) => ({
        name,
        in: 'query',
        required: required.includes(name),
        schema,
      })),
    ],
    ...(body && { requestBody: content(jsonSchema(body)) }),
    ...(method !== 'GET' && { security: [{ adminToken: [] }] }),
    responses: {
      [success]: {
        description: 'Done',
        ...content(typeof returns === 'string' ? reference(returns) : listOf(returns[0] ?? '')),
      },
      default: { description: 'Refused or failed', ...content(reference('Error')) },
    },
  }
}

export function openApiDocument(endpoints: Endpoint<never>[], baseUrl: string): object {
  const schemas: Record<string, z.ZodType> = Object.assign({}, SCHEMAS, ...endpoints.map((it) => it.schemas))
  const paths: Record<string, object> = {}
  for (const endpoint of endpoints) {
    const path = `/api${endpoint.path}`
    paths[path] = { ...paths[path], [endpoint.method.toLowerCase()]: operationOf(endpoint) }
  }
  return {
    openapi: '3.1.0',
    info: { title: 'oai-relay', version: VERSION },
    servers: [{ url: baseUrl }],
    paths: { ...paths, ...recordPaths((type) => content(jsonSchema(type))) },
    components: {
      securitySchemes: { adminToken: { type: 'http', scheme: 'bearer' } },
      schemas: Object.fromEntries(Object.entries(schemas).map(([name, type]) => [name, jsonSchema(type)])),
    },
  }
}
