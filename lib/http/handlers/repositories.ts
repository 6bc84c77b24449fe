import type { Repository } from '../../oai/model.ts'
import { type Handler, requireMirrored, requireSource } from '../exchange.ts'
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
    if (view === 'oai') return respond(views.mirror(await requireMirrored(services, id)))
    return view === 'proxy' ? respond(views.proxy(await requireSource(services, id))) : undefined
  }
}
