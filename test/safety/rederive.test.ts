import t from 'tap'
import { itemOf } from '../../lib/aggregate/identifiers.ts'
import { updateState } from '../../lib/harvest/state.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { collections } from '../../lib/store/model.ts'
import { marcOf } from '../formats/samples.ts'
import { dc } from '../support/documents.ts'
import { markTime } from '../support/relay.ts'
import { eventually } from '../support/scratch.ts'
import { harvested, idOf, withStore } from './support.ts'

/** Leaves what a release with a worse crosswalk for record 0, and no identifiers for record 1, would have stored. */
async function asEarlierRelease(transaction) {
  const [first, second] = [itemOf(idOf(0)), itemOf(idOf(1))]
  await transaction.load([first, second])
  const converted = transaction.entriesOf(first).find((it) => it.collection === collections.converted('a', 'oai_dc'))
  const body = transaction.keep([Buffer.from(dc('Badly converted'))])
  for (const entry of transaction.entriesOf(first).filter((it) => it.body === converted.body))
    transaction.publish(first, { ...entry, body, info: entry.info && { ...entry.info, hash: 'other' } })
  for (const entry of transaction.entriesOf(second)) transaction.annotate(second, entry, entry.info, [])
  await updateState(transaction, 'a', (state) => Object.assign(state, { stepVersions: undefined }))
}

t.test('after an upgrade, only records whose result differs get a new datestamp', async (t) => {
  const items = [0, 1, 2].map((n) => ({
    id: idOf(n),
    metadata: marcOf([`245 10$aTides ${n}`, `024 7 $a10.5555/t${n}$2doi`]),
  }))
  const { relay, provider } = await harvested(t, { items, provides: { formats: { marc: NS.marc } } })
  await withStore(relay, (store) => store.write(asEarlierRelease))
  const [from, requests] = [await markTime(), provider.site.log.length]
  await relay.restart()
  await eventually(async () => (await relay.record('/oai', idOf(0))).title === 'Tides 0', 'the new conversion')
  t.same(await relay.changes('/oai', from), { [idOf(0)]: 'Tides 0' })
  t.same(await relay.changes('/oai/a', from, { metadataPrefix: 'marc' }), {})
  t.equal(await relay.status('/resolve?identifier=doi:10.5555/t1'), 200)
  t.equal(provider.site.log.length, requests)
})
