import { readFile } from 'node:fs/promises'
import { Worker } from 'node:worker_threads'
import { getDocumentProxy } from 'unpdf'
import { serveCalls } from '../../followers/worker-process.ts'
import type { PdfOutcome } from '../model.ts'
import { findReferences } from './bibliography.ts'
import { linesOf, type Page } from './layout.ts'

export interface PdfResult {
  outcome: PdfOutcome
  texts: string[]
}

/** Of a longer file, only the last pages are read. */
const MOST_PAGES = 500
/** A scan may have a page number or a library's stamp as text. */
const FEWEST_CHARACTERS_PER_PAGE = 20

/**
 * A limit on the heap would miss the buffers that a compressed stream expands into, and the main thread is too busy
 * to look. So a thread watches the whole process. It also ends a process whose relay was killed.
 */
const WATCHDOG = `
  const { workerData: limit } = require('node:worker_threads')
  const parent = process.ppid
  setInterval(() => {
    if (process.memoryUsage.rss() > limit || process.ppid !== parent) process.kill(process.pid, 'SIGKILL')
  }, 50)`

async function readPages(path: string): Promise<Page[]> {
  const file = await readFile(path)
  const options = { isEvalSupported: false, verbosity: 0 }
  const document = await getDocumentProxy(new Uint8Array(file.buffer, file.byteOffset, file.length), options)
  try {
    const pages: Page[] = []
    for (let number = Math.max(1, document.numPages - MOST_PAGES + 1); number <= document.numPages; number++) {
      const page = await document.getPage(number)
      const viewport = page.getViewport({ scale: 1 })
      const pieces = (await page.getTextContent()).items.flatMap((item) => {
        if (!('str' in item) || item.str.trim() === '') return []
        const [a, b, c, d, e, f] = item.transform
        const [x = 0, y = 0] = viewport.convertToViewportPoint(e, f)
        // Text at an angle is a watermark, or a stamp in the margin.
        const [, nextY = 0] = viewport.convertToViewportPoint(e + a, f + b)
        const size = Math.hypot(c, d)
        return Math.abs(nextY - y) > size / 10 ? [] : { text: item.str, x, y, width: item.width, size }
      })
      pages.push({ number, width: viewport.width, height: viewport.height, pieces })
      page.cleanup()
    }
    return pages
  } finally {
    await document.loadingTask.destroy()
  }
}

async function read(path: string): Promise<PdfResult> {
  const pages = await readPages(path).catch((error) => (error?.name === 'PasswordException' ? 'encrypted' : 'damaged'))
  if (typeof pages === 'string') return { outcome: pages, texts: [] }
  const texts = findReferences(linesOf(pages))
  if (texts.length > 0) return { outcome: 'read', texts }
  const characters = pages.flatMap(({ pieces }) => pieces).reduce((sum, { text }) => sum + text.length, 0)
  return { outcome: characters < FEWEST_CHARACTERS_PER_PAGE * pages.length ? 'scanned' : 'noBibliography', texts }
}

async function open({ bytesOfMemory }: { bytesOfMemory: number }) {
  new Worker(WATCHDOG, { eval: true, workerData: bytesOfMemory, execArgv: [] }).unref()
  return { read, memoryInUse: () => process.memoryUsage.rss() }
}

export type PdfWorker = Awaited<ReturnType<typeof open>>

serveCalls(open)
