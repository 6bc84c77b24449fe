import fc from 'fast-check'
import t from 'tap'
import { readCell, writeCell } from '../../lib/sources/csv/cells.ts'

t.equal(writeCell(['Müller', 'a | b', 'C:\\maps']), 'Müller||a | b||C:\\maps', 'ordinary text is not escaped')
t.equal(writeCell(['=1+1']), "'=1+1")
t.equal(writeCell(['a||b', 'c']), 'a\\|\\|b||c')

const value = fc.string({ unit: fc.constantFrom('|', '\\', "'", '=', '-', 'a', ' '), minLength: 1, maxLength: 6 })
const readsBack = fc.property(fc.array(value, { maxLength: 4 }), (values) => {
  const cell = writeCell(values)
  return !/^[=-]/.test(cell) && JSON.stringify(readCell(cell)) === JSON.stringify(values)
})
t.doesNotThrow(() => fc.assert(readsBack, { numRuns: 5000 }), 'any values read back the same, and none is a formula')
