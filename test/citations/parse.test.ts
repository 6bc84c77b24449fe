import fc from 'fast-check'
import t from 'tap'
import { idsIn } from '../../lib/citations/identifiers.ts'
import { REFERENCE_PROPERTIES } from './reference-properties.ts'

for (const [name, property] of Object.entries(REFERENCE_PROPERTIES))
  t.test(name, async (t) => t.resolves(async () => fc.assert(property, { numRuns: 500 })))

for (const [text, id] of [
  ['Lights (doi:10.5555/ABC(12)3).', 'doi:10.5555/abc(12)3'],
  ['<https://publisher.example.org/doi/10.5555/x/full>', 'doi:10.5555/x'],
  ['arXiv:2101.01234v2 [cs.DL]', 'arxiv:2101.01234'],
  ['https://doi.org/10.48550/arXiv.2101.01234', 'arxiv:2101.01234'],
  ['Phys. Rev. D 1, 2 [hep-th/9901001].', 'arxiv:hep-th/9901001'],
  ['See http://hdl.handle.net/1234/56.', 'hdl:1234/56'],
  ['https://nbn-resolving.org/urn:nbn:de:1-ABC, 2001', 'urn:nbn:de:1-abc'],
])
  t.same(idsIn(text), [id], text)
