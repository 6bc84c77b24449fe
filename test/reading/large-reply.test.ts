import t from 'tap'
import { writeAnswer, writeLargeAnswer } from '../../lib/oai/front/envelope.ts'
import { dc, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'

t.test('a large list is written in chunks, with the same bytes', async (t) => {
  const metadata = Buffer.from(dc('Zoë '.repeat(20_000)))
  const answerWith = (count) => ({
    responseDate: '2021-01-01T00:00:00Z',
    request: { verb: 'ListRecords', metadataPrefix: 'oai_dc' },
    content: {
      kind: 'ListRecords',
      items: Array.from({ length: count }, (_, n) => ({
        identifier: `a:${n}`,
        datestamp: '2020-01-01',
        sets: [],
        metadata,
        about: [],
      })),
    },
    paging: { token: 'next', position: 0, size: 999 },
  })
  const chunks = [...writeLargeAnswer(answerWith(200), 'http://a.example/')]
  t.ok(Buffer.concat(chunks).equals(writeAnswer(answerWith(200), 'http://a.example/')))
  t.ok(chunks.every(({ length }) => length < 1_000_000))
  t.equal(writeLargeAnswer(answerWith(100), 'http://a.example/'), undefined)
})

t.test('/proxy streams a very large page, plain or compressed', async (t) => {
  const items = someItems(180).map((item) => ({ ...item, title: 'x'.repeat(100_000) }))
  const relay = await startRelay(t, { a: await FakeProvider.start(t, items, { pageSize: 200 }) })
  for (const encoding of ['identity', 'gzip']) {
    const response = await relay.get('/proxy/a?verb=ListRecords&metadataPrefix=oai_dc', {
      headers: { 'accept-encoding': encoding },
    })
    const text = await response.text()
    t.same(
      [response.headers.get('content-length'), text.split('</record>').length - 1, text.slice(-11)],
      [null, 180, '</OAI-PMH>\n'],
    )
  }
})
