import { parseSource } from '../../config/config.ts'
import { ConfigError } from '../../config/messages.ts'
import { selectionInUrl } from '../../config/source.ts'
import { typeOf } from '../../config/source-types.ts'
import { isFileUrl } from '../../config/urls.ts'
import { gathering, quietly } from '../../operations/context.ts'
import { applyChanges } from '../../operations/edit-source.ts'
import { completeNewSource } from '../../operations/sources.ts'
import { DESCRIPTIONS, SETS } from '../../registry/descriptions.ts'
import { html } from '../../web/html.ts'
import { messagePage } from '../../web/layout.ts'
import {
  changesBetween,
  type FormValues,
  newSourceOf,
  readValues,
  type SourceForm,
  sourceFormPage,
  valuesOf,
} from '../../web/source-form.ts'
import { type Admin, signInFirst } from '../admin.ts'
import { type Exchange, type Handler, type Reply, requireSource } from '../exchange.ts'
import { page } from '../replies.ts'
import { routes } from '../routes.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'config' | 'store' | 'registry' | 'operations'>

const NOTHING_OFFERED = { sets: [], formats: [], hasAllSets: false }

/** The forms that add a source and change one. */
export function sourceForms(services: Deps, admin: Admin): Handler {
  const { operations, registry, store, config } = services
  const show = (exchange: Exchange, form: SourceForm, status?: number) =>
    page(sourceFormPage(admin.site(exchange), form), status)

  async function valuesSent(exchange: Exchange): Promise<FormValues> {
    const form = await admin.readAdminForm(exchange)
    const values = readValues(form)
    return { ...values, url: form.get('suggestion') ?? values.url }
  }

  /** A wrong value brings the form back as it was filled in. */
  const keepingValues = (exchange: Exchange, form: SourceForm, work: () => Promise<Reply>) =>
    work().catch((error) => {
      if (!(error instanceof ConfigError)) throw error
      return show(exchange, { ...form, problem: error.message.replace(/^source\.(\w+)/gm, '"$1"') }, 400)
    })

  async function blankForm(exchange: Exchange): Promise<SourceForm> {
    const values = await valuesSent(exchange)
    const { mirror = config.defaults.mirror ?? true, resources = Boolean(config.defaults.resources) } = values
    return { values: { ...values, mirror, resources }, offered: NOTHING_OFFERED }
  }

  async function testNew(exchange: Exchange) {
    const form = await blankForm(exchange)
    return keepingValues(exchange, form, async () => {
      let input = await completeNewSource(services, newSourceOf(form.values, config.defaults), quietly())
      let trial = await operations.trySource(input)
      if (!trial.answers && isFileUrl(input.url ?? '') && typeOf(parseSource(input, config)).isProvider) {
        input = { ...input, type: 'static' }
        trial = await operations.trySource(input)
      }
      // The sets and formats of a pasted request become ticks, and its URL becomes a base URL.
      const selected = { ...input, ...selectionInUrl(input) }
      const values = valuesOf(selected, parseSource(selected, config))
      const url = new URL(input.url ?? '').username ? form.values.url : values.url
      return show(exchange, { values: { ...values, id: form.values.id, url }, offered: trial, trial })
    })
  }

  async function add(exchange: Exchange) {
    const form = await blankForm(exchange)
    return keepingValues(exchange, form, async () => {
      const { id, nextHarvest } = await operations.addSource(newSourceOf(form.values, config.defaults))
      // A source with a schedule is due at once anyway.
      if (!nextHarvest) operations.startHarvest({ sources: [id] })
      return admin.goTo(exchange, `/sources/${id}`)
    })
  }

  /** A source's settings, with the sets and formats that its last harvest saw. */
  async function storedForm(id: string) {
    const edited = (await requireSource(services, id)).config
    const [written, description, sets] = await Promise.all([
      registry.definitionOf(id),
      store.get(DESCRIPTIONS, [id]),
      store.get(SETS, [id]),
    ])
    const offered = { formats: description?.formats ?? [], sets: sets ?? [], hasAllSets: sets !== undefined }
    return { written, form: { edited, values: valuesOf(written, edited), offered } }
  }

  async function changedForm(exchange: Exchange, id: string) {
    const values = await valuesSent(exchange)
    const { written, form } = await storedForm(id)
    return { written, form: { ...form, values }, changes: changesBetween(form.values, values) }
  }

  async function showEdit(exchange: Exchange, id: string) {
    const site = admin.site(exchange)
    return site.formToken ? show(exchange, (await storedForm(id)).form) : signInFirst(site, exchange)
  }

  async function testEdit(exchange: Exchange, id: string) {
    const { written, form, changes } = await changedForm(exchange, id)
    return keepingValues(exchange, form, async () => {
      const trial = await operations.trySource(
        await completeNewSource(services, applyChanges(written, changes).input, quietly()),
      )
      return show(exchange, { ...form, offered: trial.answers ? trial : form.offered, trial })
    })
  }

  async function edit(exchange: Exchange, id: string) {
    const { form, changes } = await changedForm(exchange, id)
    return keepingValues(exchange, form, async () => {
      const warnings: string[] = []
      if (Object.keys(changes).length > 0) await operations.editSource({ source: id, changes }, gathering(warnings))
      if (warnings.length === 0) return admin.goTo(exchange, `/sources/${id}`)
      return page(
        messagePage(
          admin.site(exchange),
          `Saved ${id}`,
          warnings.map((text) => html`${text}.<br>`),
        ),
      )
    })
  }

  return routes('dashboard', [
    ['POST', /^\/sources$/, add],
    ['GET', /^\/sources\/([^/]+)\/edit$/, showEdit],
    ['POST', /^\/sources\/([^/]+)\/edit$/, edit],
    ['POST', /^\/sources\/([^/]+)\/test$/, testEdit],
    ['POST', /^\/test-source$/, testNew],
  ])
}
