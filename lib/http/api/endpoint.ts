import type { z } from 'zod'

/** One operation of the JSON API. The routes and the OpenAPI document are both made from these. */
export interface Endpoint<Deps, Query = unknown, Body = unknown> {
  /** Every method except GET needs the admin token. */
  method: string
  path: string
  summary: string
  /** The name of a schema; in brackets for a list, whose `next` holds the arguments that lead to the next page. */
  returns: string | string[]
  /** Schemas that `returns` names and that are not in schemas.ts. */
  schemas?: Record<string, z.ZodType>
  status?: number
  query?: z.ZodType<Query>
  body?: z.ZodType<Body>
  answer: (call: {
    services: Deps
    id: string | undefined
    query: Query
    body: Body
    /** The query as it was sent, for arguments that may repeat. */
    parameters: URLSearchParams
    /** For a GET that shows the administrator more. */
    isAdmin(): boolean
  }) => Promise<object | undefined>
}

/** The router checks the query and the body against their schemas, so it need not know their types. */
export const endpoint = <Deps, Query, Body>(definition: Endpoint<Deps, Query, Body>) => definition as Endpoint<Deps>
