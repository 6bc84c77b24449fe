import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { Worker } from 'node:worker_threads'
import { getDocumentProxy } from 'unpdf'
import { lowerPriority, serveCalls } from '../../followers/worker-process.ts'
import type { PdfOutcome } from '../model.ts'
import { findReferences } from './bibliography.ts'
import { linesOf } from './layout.ts'
import type { Page } from './model.ts'

export interface PdfLimits {
  /** Of CPU time, so that a busy machine does not make a file fail. */
  milliseconds: number
  /** Of the whole process, which needs about 100 MB before it opens a file. */
  bytesOfMemory: number
}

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
  const { bytesOfMemory, milliseconds, files } = require('node:worker_threads').workerData
  const parent = process.ppid
  let file, usedBefore
  setInterval(() => {
    const { user, system } = process.cpuUsage()
    const used = (user + system) / 1000
    const current = Atomics.load(files, 0)
    if (current !== file) [file, usedBefore] = [current, used]
    const isOverTime = file % 2 === 1 && used - usedBefore > milliseconds
    if (isOverTime || process.memoryUsage.rss() > bytesOfMemory || process.ppid !== parent)
      process.kill(process.pid, 'SIGKILL')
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

function outcomeOf(error: NodeJS.ErrnoException | undefined): PdfOutcome {
  if (error?.syscall) return 'missing'
  return error?.name === 'PasswordException' ? 'encrypted' : 'damaged'
}

async function read(path: string): Promise<PdfResult> {
  const pages = await readPages(path).catch(outcomeOf)
  if (typeof pages === 'string') return { outcome: pages, texts: [] }
  const texts = findReferences(linesOf(pages))
  if (texts.length > 0) return { outcome: 'read', texts }
  const characters = pages.flatMap(({ pieces }) => pieces).reduce((sum, { text }) => sum + text.length, 0)
  return { outcome: characters < FEWEST_CHARACTERS_PER_PAGE * pages.length ? 'scanned' : 'noBibliography', texts }
}

async function open(limits: PdfLimits) {
  /** It counts up before and after each file, so it is odd while one is being read. */
  const files = new Int32Array(new SharedArrayBuffer(4))
  const watchdog = new Worker(WATCHDOG, { eval: true, workerData: { ...limits, files }, execArgv: [] })
  await once(watchdog, 'online')
  watchdog.unref()
  return {
    read(path: string) {
      Atomics.add(files, 0, 1)
      return read(path).finally(() => Atomics.add(files, 0, 1))
    },
    memoryInUse: () => process.memoryUsage.rss(),
    lowerPriority,
  }
}

export type PdfWorker = Awaited<ReturnType<typeof open>>

serveCalls(open)
