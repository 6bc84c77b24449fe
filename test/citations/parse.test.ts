import fc from 'fast-check'
import t from 'tap'
import { idsIn } from '../../lib/citations/identifiers.ts'
import { parseReference } from '../../lib/citations/parse.ts'
import { REFERENCE_PROPERTIES } from './reference-properties.ts'

for (const [name, property] of Object.entries(REFERENCE_PROPERTIES))
  t.test(name, async (t) => t.resolves(async () => fc.assert(property, { numRuns: 500 })))

for (const [text, id] of [
  ['Lights (doi:10.5555/ABC(12)3).', 'doi:10.5555/abc(12)3'],
  ['<https://publisher.example.org/doi/10.5555/x/full>', 'doi:10.5555/x'],
  ['arXiv:2101.01234v2 [cs.DL]', 'arxiv:2101.01234'],
  ['https://doi.org/10.48550/arXiv.2101.01234', 'arxiv:2101.01234'],
  ['Phys. Rev. D 1, 2 [hep-th/9901001].', 'arxiv:hep-th/9901001'],
  ['arXiv preprint 2101.01234', 'arxiv:2101.01234'],
  ['CoRR, abs/2101.01234', 'arxiv:2101.01234'],
  ['https://arxiv.org/pdf/2101.01234v1.pdf', 'arxiv:2101.01234'],
  ['Preprint math.AG/9901001v2', 'arxiv:math/9901001'],
  ['<a href="https://doi.org/10.5555/x#part">link</a>', 'doi:10.5555/x'],
  ['doi:10.5555/x\u2010y\u200bz.[CrossRef]', 'doi:10.5555/x-yz'],
  ['DOI:10.5555/x。', 'doi:10.5555/x'],
  ['doi:10.5555/(SICI)1(199901)1:1<1::AID-X>3.0.CO;2-#.', 'doi:10.5555/(sici)1(199901)1:1<1::aid-x>3.0.co;2-#'],
  ['doi:10.5555/0012(1999)080[1150:TOTO]2.0.CO;2', 'doi:10.5555/0012(1999)080[1150:toto]2.0.co;2'],
  ['See http://hdl.handle.net/1234/56.', 'hdl:1234/56'],
  ['https://nbn-resolving.org/urn:nbn:de:1-ABC, 2001', 'urn:nbn:de:1-abc'],
])
  t.same(idsIn(text), [id], text)

t.has(parseReference('Anne M. Pilot. Outer tides. Port Example, 1905.'), {
  authors: ['Anne M. Pilot'],
  title: 'Outer tides',
})
for (const [text, title] of [
  ['Pilot, A. (1905). Tides, Currents, and Ice. Port Example.', 'Tides, Currents, and Ice'],
  ['Pilot, Anne M.; Keeper, Bo; & Writer, Di. 1905. Outer tides. Port Example.', 'Outer tides'],
  ['Pilot, A. M, and B. Keeper, Outer Tides, Port Example, 1905.', undefined],
])
  t.equal(parseReference(text).title, title, text)
