// Bibliographies as real programs typeset them. It needs Debian's groff and texlive-latex-base, and skips what is missing.
import { execFileSync, spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { PdfReader } from '../../lib/citations/pdf/reader.ts'
import { scratchFolder, seeded } from '../support/scratch.ts'

const COUNT = 70
const WORDS =
  `measurement estuarine circulation sediment transport navigation lighthouse observations of the in and under
  seasonal variability hydrodynamic modelling comparison harbour stratification experimental coastal uncertainty`.split(
    /\s+/,
  )
const SURNAMES = [
  'Pilot',
  'Keeper',
  'Müller',
  'Fairweather',
  'Lefèvre',
  'Okonkwo',
  'Lindqvist',
  'Nakamura',
  'Castellanos',
]
const JOURNALS = ['Journal of Invented Tides', 'Estuarine Research Letters', 'Annals of Navigation']

const random = seeded(Number(process.env.SEED ?? 1))
const pick = (list) => list[random(list.length)]
const several = (count, make) => Array.from({ length: count }, make)
const sentence = (length) =>
  several(length, () => pick(WORDS))
    .join(' ')
    .replace(/^./, (letter) => letter.toUpperCase())
const works = several(COUNT, (_, index) => ({
  key: `key${index}x`,
  names: several(1 + random(5), () => [pick([...'ABCDEFGH']), pick(SURNAMES)]),
  title: sentence(4 + random(14)),
  journal: pick(JOURNALS),
  volume: 1 + random(90),
  page: 1000 + index,
  year: 1950 + random(70),
}))
const body = several(9, () => `${sentence(90)}.`)
const apa = ({ names, year, title, journal, volume, page }) =>
  `${names.map(([initial, surname]) => `${surname}, ${initial}.`).join(', ')} (${year}). ${title}. ${journal}, ${volume}, ${page}.`

function inFolder(files, ...commands) {
  const cwd = scratchFolder()
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text)
  for (const command of commands) execFileSync('sh', ['-c', command], { cwd, stdio: 'pipe' })
  return join(cwd, 'paper.pdf')
}

function groff(columns, list) {
  const text = `.ds LH Invented Tides\n.ds RH Pilot and Keeper\n.TL\nA review\n.LP\n${columns === 2 ? '.2C\n' : ''}${body.map((it) => `.PP\n${it}\n`).join('')}${list}`
  const entry = ({ key, names, title, journal, volume, page, year }) =>
    `%K ${key}\n${names.map(([initial, surname]) => `%A ${initial}. ${surname}\n`).join('')}%T ${title}\n%J ${journal}\n%V ${volume}\n%P ${page}\n%D ${year}\n`
  // refer does not read UTF-8.
  const database = Buffer.from(works.map(entry).join('\n'), 'latin1')
  return inFolder(
    { 'paper.ms': Buffer.from(text, 'latin1'), database },
    'refer -e -p database paper.ms | groff -ms -Tpdf > paper.pdf',
  )
}
const REFER = `.PP\nSee\n${works.map(({ key }) => `.[\n${key}\n.]\nand\n`).join('')}.[\n$LIST$\n.]\n`
const paragraphs = (heading, macro) => `.SH\n${heading}\n${works.map((work) => `${macro}\n${apa(work)}\n`).join('')}`

function latex(style, options) {
  const text = `\\documentclass[${options}]{article}\\pagestyle{headings}${style === 'apalike' ? '\\usepackage{apalike}' : ''}\\begin{document}\\section{Tides}
    ${body.join('\n\n')}\\nocite{*}\\bibliographystyle{${style}}\\bibliography{works}\\appendix\\section{Tables of 1999}${body[0]}\\end{document}`
  const entry = ({ key, names, title, journal, volume, page, year }) =>
    `@article{${key}, author={${names.map((name) => name.join('. ')).join(' and ')}}, title={${title}}, journal={${journal}}, volume=${volume}, pages=${page}, year=${year}}`
  const database = works.map(entry).join('\n').replaceAll('ü', '{\\"u}').replaceAll('è', '{\\`e}')
  const run = 'pdflatex -interaction=batchmode paper'
  return inFolder({ 'paper.tex': text, 'works.bib': database }, run, 'bibtex paper', run)
}

const DOCUMENTS = [
  ...[1, 2].flatMap((columns) => [
    ['refer', `refer, numbered, ${columns} columns`, () => groff(columns, REFER)],
    ['refer', `groff, hanging indent, ${columns} columns`, () => groff(columns, paragraphs('Bibliographie', '.XP'))],
    ['refer', `groff, spaced paragraphs, ${columns} columns`, () => groff(columns, paragraphs('Literatur', '.LP'))],
  ]),
  ...['plain', 'ieeetr', 'alpha', 'apalike'].flatMap((style) =>
    ['onecolumn,twoside', 'twocolumn'].map((options) => [
      'pdflatex',
      `BibTeX ${style}, ${options}`,
      () => latex(style, options),
    ]),
  ),
]

/** Whole means: all its words and numbers, each as often as it was given, and nothing else but the style's own words. */
const tokensOf = (text) =>
  (
    text
      .normalize('NFKC')
      .toLowerCase()
      .match(/[\p{L}\d]+/gu) ?? []
  )
    .map((token) => token.replace(/^(\d{4})[a-z]$/, '$1'))
    .filter((token) => !/^(?:and|vol|pp?)$/.test(token))
    .sort()
    .join(' ')

const reader = new PdfReader()
t.teardown(() => reader.close())
for (const [program, name, typeset] of DOCUMENTS) {
  t.test(name, { skip: spawnSync(program, ['--version']).error && `${program} is not installed` }, async (t) => {
    const { texts } = await reader.read(typeset(), { signal: new AbortController().signal, isBackground: () => false })
    const expected = new Set(works.map((work) => tokensOf(apa(work))))
    const broken = texts.filter((text) => !expected.delete(tokensOf(text)))
    t.comment(`${name}: ${COUNT - expected.size} of ${COUNT} whole`)
    for (const text of broken) t.comment(`not whole: ${text.slice(0, 400)}`)
    t.ok(expected.size <= COUNT * 0.05 && broken.length <= COUNT * 0.05)
  })
}
