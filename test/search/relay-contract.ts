import { secondsAgo } from '../support/documents.ts'
import { eventually } from '../support/scratch.ts'
import { work } from './catalogue.ts'

/** What a relay that holds `works()` must do on both engines. It changes the records at the end. */
export async function relayContract(t, relay) {
  const { search, names, provider } = relay
  await eventually(async () => (await search('')).total === provider.items.length, 'the index')

  for (const [q, expected] of Object.entries({
    'almanac star': 'almanac voyage',
    '"star almanac"': 'almanac',
    '"sky charts"': '',
    'creator:star': 'street',
    'description:star': 'voyage',
    'star -winter -almanac': 'street',
    'alman* OR ports': 'almanac virus voyage',
    'orsted ZOE': 'almanac',
    'grosse strasse wroclaw': 'street',
    'ΟΔΥΣΣΕΥΣ елкин': 'greek',
    '气象 図書 도서 测': 'chinese',
    象气: '',
    'sars-cov-2': 'virus',
    'https://doi.org/10.1234/sea.77': 'virus',
    'oai:example.org:greek': 'greek',
    'year:1970-': 'street virus voyage',
  }))
    t.equal((await names(q)).sort().join(' '), expected, q)
  t.same(await names('star'), ['almanac', 'street', 'voyage'], 'a title weighs most, then a name')
  t.same(await names('almanac OR ports OR Πηνελόπη', 'sort=newest'), ['virus', 'voyage', 'almanac', 'greek'])
  t.same(await names('almanac OR ports OR Πηνελόπη', 'sort=oldest'), ['almanac', 'voyage', 'virus', 'greek'])

  const { facets, approximate } = await search('star')
  const counts = (facet) => facets[facet].map(({ value, count }) => `${value} ${count}`).join(', ')
  t.same(['source', 'set', 'year', 'subject', 'language'].map(counts), [
    'sea 3',
    'sea:books 2, sea:books:old 1',
    '1975 2, 1911 1',
    'Charts 2, Night sky 1',
    'de 1',
  ])
  t.same(approximate, { total: false, facets: false, ranking: false })
  for (const [facet, values] of Object.entries(facets))
    for (const { value, count } of values)
      t.equal(
        (await search('star', new URLSearchParams({ [facet]: value }))).total,
        count,
        `the filter ${facet}=${value}`,
      )
  t.same(await names('', 'subject=Charts&subject=Night+sky&set=sea'), ['almanac'], 'all filters hold')

  const date = secondsAgo()
  provider.items[0] = { ...provider.items[0], deleted: true, date }
  provider.items[1] = { ...work('voyage', 'A summer voyage'), date }
  await relay.harvest()
  const lagging = await search('almanac OR orsted')
  t.notMatch(
    JSON.stringify(lagging),
    /Zoë|org:almanac|Night sky/,
    'nothing of a deleted record is shown, indexed or not',
  )
  await eventually(
    async () => (await relay.json('/api/indexes')).items.find(({ name }) => name === 'search').state === 'current',
  )
  t.same([await names('almanac'), await names('summer')], [[], ['voyage']], 'the index follows by itself')
}
