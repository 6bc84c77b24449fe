import t from 'tap'
import { DOWNLOADS } from '../../lib/search/download.ts'

t.test('the DOI in RIS ends before the punctuation of a citation', async (t) => {
  const doiOf = (identifier) => {
    const row = { identifier: 'oai:a:1', source: 'a', url: 'http://localhost/1', values: { identifier: [identifier] } }
    return /^DO {2}- (.*)/m.exec(DOWNLOADS.ris.write([row]))?.[1]
  }
  t.equal(doiOf('Tides 12, 1-9. doi:10.5555/Tides.12.'), '10.5555/Tides.12')
  t.equal(doiOf('https://doi.org/10.5555/tides; open access'), '10.5555/tides')
  t.equal(doiOf('10.5555/a(1)'), '10.5555/a(1)')
})
