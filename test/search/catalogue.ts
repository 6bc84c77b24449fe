import { escapeText } from '../../lib/xml/escape.ts'
import { dc } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'

export const HOSTILE = '<img src=x onerror=alert(1)> "beacon"'

/** An item for `FakeProvider`. A field has one value, or a list of them. */
export function work(name, title, { sets, ...fields } = {}) {
  const elements = Object.entries(fields).flatMap(([field, values]) =>
    [values].flat().map((value) => `<dc:${field}>${escapeText(value)}</dc:${field}>`),
  )
  return { id: `oai:example.org:${name}`, sets, metadata: dc(escapeText(title), elements.join('')) }
}

export const works = () => [
  work('almanac', 'Star almanac', {
    creator: 'Ørsted, Zoë',
    date: '[1911?]',
    type: 'Text',
    subject: ['Night sky', 'Charts'],
    sets: ['books:old'],
  }),
  work('voyage', 'A winter voyage', {
    description: `${'The ship left port. '.repeat(30)}They steered by a star and an old almanac. ${'It snowed. '.repeat(30)}`,
    date: ['2019-02-03T04:05:06Z', '4 April 1975'],
    type: 'Text',
    subject: 'Charts',
    sets: ['books'],
  }),
  work('street', 'Große Straße in Wrocław', { creator: 'Star, Ida', date: 'c1975', type: 'Image', language: 'de' }),
  work('greek', 'Οδυσσεύς και Πηνελόπη', { creator: 'Ёлкин, Пётр' }),
  work('chinese', '海洋气象观测', { description: 'デジタル図書館の研究, 한국어 도서관에서' }),
  work('virus', 'SARS-CoV-2 in ports', { identifier: 'doi:10.1234/Sea.77', date: '20200315' }),
  work('hostile', HOSTILE, { subject: HOSTILE, creator: '=1+1' }),
]

/** A relay that has harvested one provider, with helpers that search it. */
export async function searchable(t, items = works(), settings = {}) {
  const provider = await FakeProvider.start(t, items, { pageSize: 500 })
  const relay = await startRelay(t, { sea: provider }, settings)
  await relay.harvest()
  const search = (q, more = '') => relay.json(`/api/search?${new URLSearchParams({ q })}&${more}`)
  const names = async (q, more) => (await search(q, more)).items.map(({ identifier }) => identifier.split(':').at(-1))
  return Object.assign(relay, { provider, search, names })
}
