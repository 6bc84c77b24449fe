import t from 'tap'
import { writeAnswer, writeLargeAnswer } from '../../lib/oai/front/envelope.ts'
import { dc } from '../support/documents.ts'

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
