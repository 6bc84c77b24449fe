import type { Repository } from '../../oai/model.ts'
import { type Handler, HttpError, requireSource } from '../exchange.ts'
import type { OaiResponder } from '../oai-responder.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'registry' | 'views'>

/** The base URLs of the four views and of the index. */
export function repositories(services: Deps, responder: OaiResponder): Handler {
  const { views } = services
  const whole = new Map([
    ['oai', views.aggregate],
    ['federation', views.federation],
    ['index', views.index],
  ])
  return async (exchange) => {
    const [, view = '', id] = /^\/(oai|proxy|federation|index)(?:\/([^/]+))?\/?$/.exec(exchange.path) ?? []
    const respond = (repository: Repository) => {
      exchange.route = view
      const path = id ? `/${view}/${id}` : `/${view}`
      return responder.respond(exchange, {
        path,
        name: id ?? view,
        open: async () => repository,
        readsAhead: view === 'oai',
      })
    }
    const repository = whole.get(view)
    if (id === undefined) return repository && respond(repository)
    if (view !== 'oai' && view !== 'proxy') return undefined
    const source = await requireSource(services, id)
    if (view === 'oai' && !source.config.mirror)
      throw new HttpError(404, `The source ${id} is not mirrored; it is live at /proxy/${id}`)
    return respond(view === 'oai' ? views.mirror(source) : views.proxy(source))
  }
}
