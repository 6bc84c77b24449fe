import { type Logger, pino } from 'pino'
import { escapeJsonControls } from '../export/json.ts'
import { visible } from '../xml/repair/findings.ts'

/** JSON lines on standard error; on a terminal, lines for people. Control characters are escaped in both. */
export async function createLogger(level: string): Promise<Logger> {
  const options = {
    level,
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  }
  if (!process.stderr.isTTY) return pino(options, { write: (line) => process.stderr.write(escapeJsonControls(line)) })
  const { prettyFactory } = await import('pino-pretty')
  const pretty = prettyFactory({ singleLine: true, translateTime: 'SYS:HH:MM:ss' })
  const harmless = (_key: string, value: unknown) => (typeof value === 'string' ? visible(value) : value)
  return pino(options, { write: (line) => process.stderr.write(pretty(JSON.parse(line, harmless))) })
}
