import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { deflateSync } from 'node:zlib'
import t from 'tap'
import { findReferences } from '../../lib/citations/pdf/bibliography.ts'
import { linesOf } from '../../lib/citations/pdf/layout.ts'
import { PdfReader } from '../../lib/citations/pdf/reader.ts'
import { scratchFolder } from '../support/scratch.ts'
import { pdfOfLines, pdfWith } from './support.ts'

/** Each page is a list of columns, and each column a list of lines. Leading spaces indent a line. */
function referencesOn(...pages) {
  const piecesOf = (lines, column) =>
    lines.map((line, row) => ({
      text: line.trim(),
      x: 60 + 250 * column + 5 * line.search(/\S|$/),
      y: 100 + 12 * row,
      width: 4.5 * line.trim().length,
      size: 10,
    }))
  const head = (number) => ({ text: `Invented Tides 12, page ${number}`, x: 200, y: 75, width: 200, size: 10 })
  return findReferences(
    linesOf(
      pages.map((columns, index) => ({
        number: index + 1,
        width: 595,
        height: 842,
        pieces: [head(index + 40), ...columns.flatMap(piecesOf).filter(({ text }) => text)],
      })),
    ),
  )
}

t.same(
  referencesOn(
    [
      ['Deep-sea tides are known.', '5 Literaturverzeichnis', '1. Pilot A. Tides of the outer chan-'],
      ['nel. 1905. Volume', '12. Port Example.', '2. Keeper B. The deep-'],
    ],
    [['sea lights. 1950. doi:10.5555/', 'lights', 'Anhang A', 'More text, 1999.']],
  ),
  [
    'Pilot A. Tides of the outer channel. 1905. Volume 12. Port Example.',
    'Keeper B. The deep-sea lights. 1950. doi:10.5555/lights',
  ],
  'a numbered list across columns, pages, running heads and hyphens',
)
t.same(
  referencesOn(
    [['Contents', 'References', 'Tables of tides', 'Plates']],
    [['RÉFÉRENCES', 'Pilot, A. 1905. Tides. Edited by', '  Keeper, B. Port Example.', '———. 1906. Ice.']],
  ),
  ['Pilot, A. 1905. Tides. Edited by Keeper, B. Port Example.', 'Pilot, A. 1906. Ice.'],
  'a hanging indent, after a table of contents',
)
t.same(
  referencesOn([
    ['Works Cited', 'Pilot, A. (1905). Tides of the', 'Outer Channel. Port Example.', 'Keeper, B. (1950). Ice.'],
  ]),
  ['Pilot, A. (1905). Tides of the Outer Channel. Port Example.', 'Keeper, B. (1950). Ice.'],
  'a list with neither indents nor spaces',
)

t.same(
  referencesOn([
    [
      'Appendix B References',
      '[1] Anne Pilot and Bo Keeper, Outer Tides, Port Example, 1905.',
      '[2] , Ice, 1906.',
      'Table 1: Heights in 1999',
      'North 12 3',
    ],
  ]),
  ['Anne Pilot and Bo Keeper, Outer Tides, Port Example, 1905.', 'Anne Pilot and Bo Keeper, Ice, 1906.'],
  'a drawn line for the same authors, and a table after the list',
)

const piece = (text, x, row, size = 10) => ({ text, x, y: 100 + 12 * row, width: 4.5 * text.length, size })
const inPieces = (...pages) =>
  findReferences(linesOf(pages.map((pieces, index) => ({ number: index + 1, width: 595, height: 842, pieces }))))
const numbered = (lines, first) =>
  lines.flatMap((text, row) => [piece(`${first + row}`, 40, row), piece(text, 60, row)])
const TEXT = Array(10).fill('Some text about tides.')
const ENTRIES = Array.from({ length: 9 }, (_, index) => `Pilot, A. (190${index}). Tides.`)

t.same(inPieces(numbered(TEXT, 1), numbered(['References', ...ENTRIES], 11)), ENTRIES, 'line numbers are left out')
t.same(
  inPieces([
    piece('References', 60, -1),
    ...numbered(
      ENTRIES.map((it) => `on ${it}`),
      1,
    ),
  ]).length,
  ENTRIES.length,
  'labels are not taken for line numbers',
)
t.same(
  inPieces(
    [piece('References', 60, 0), piece('[1] A. Pilot. Tides.', 60, 1), piece('1A footnote.', 60, 2.5, 8)],
    [piece('Port Example, 1905.', 75, 0), piece('[2] B. Keeper. Ice. 1950.', 60, 1)],
  ),
  ['A. Pilot. Tides. Port Example, 1905.', 'B. Keeper. Ice. 1950.'],
  'a footnote inside an entry is left out',
)

const contextOf = (signal = new AbortController().signal) => ({ signal, isBackground: () => false })

function read(reader, bytes, signal) {
  const path = join(scratchFolder(), 'file.pdf')
  writeFileSync(path, bytes)
  return reader.read(path, contextOf(signal))
}

const GOOD = pdfOfLines(['References', '[1] A. Pilot. Tides. 1905.'])

const LONG = pdfOfLines(Array(100_000).fill('text'))

t.test('what is wrong with a file is an outcome, and the next file is read', async (t) => {
  const reader = new PdfReader({ bytesOfMemory: 400e6, milliseconds: 600_000 })
  t.teardown(() => reader.close())
  const key = `<${'ab'.repeat(32)}>`
  const expanding = deflateSync(Buffer.alloc(300e6, ' '), { level: 1 }).toString('latin1')
  const files = {
    damaged: Buffer.from('%PDF-1.5 and no more'),
    scanned: pdfWith('0 0 595 842 re f'),
    encrypted: pdfWith('', { trailer: `/ID[${key}${key}]/Encrypt<</Filter/Standard/V 1/R 2/P -4/O${key}/U${key}>>` }),
    noBibliography: pdfOfLines(['A letter, with text but without references.']),
    overLimit: pdfWith(expanding, { filter: '/Filter/FlateDecode' }),
  }
  for (const [outcome, bytes] of Object.entries(files)) t.same(await read(reader, bytes), { outcome, texts: [] })
  t.equal((await reader.read(join(scratchFolder(), 'absent.pdf'), contextOf())).outcome, 'missing')
  t.same(await read(reader, GOOD), { outcome: 'read', texts: ['A. Pilot. Tides. 1905.'] })
})

t.test('a file that takes too long is given up', async (t) => {
  const reader = new PdfReader({ milliseconds: 1 })
  t.teardown(() => reader.close())
  t.equal((await read(reader, LONG)).outcome, 'overLimit')
})

t.test('a file that is interrupted gets no outcome', async (t) => {
  const reader = new PdfReader()
  t.teardown(() => reader.close())
  const stopping = new AbortController()
  const listen = stopping.signal.addEventListener.bind(stopping.signal)
  stopping.signal.addEventListener = (...given) => {
    listen(...given)
    setImmediate(() => stopping.abort(new Error('stopping')))
  }
  await t.rejects(read(reader, LONG, stopping.signal), /stopping/)
})
