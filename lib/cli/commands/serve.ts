import type { Command } from 'commander'
import { type CommonOptions, wholeNumber, withConfig } from '../flags.ts'

interface ServeOptions extends CommonOptions {
  host?: string
  port?: number
}

async function run(urls: string[], { config: file, host, port }: ServeOptions, command: Command): Promise<void> {
  const [{ configWithoutFile, readConfig }, { runServer }] = await Promise.all([
    import('../configuration.ts'),
    import('../serve.ts'),
  ])
  const readsFile = urls.length === 0 || command.getOptionValueSource('config') === 'cli'
  const config = await (readsFile ? readConfig(file) : configWithoutFile())
  await runServer({ ...config, host: host ?? config.host, port: port ?? config.port }, urls)
}

export function serve(program: Command): void {
  withConfig(program.command('serve'))
    .description('run the relay; with URLs, in front of those providers and without a configuration file')
    .argument('[url...]', 'base URLs of providers; they stay sources in later calls')
    .option('--host <address>', 'the address to listen on')
    .option('--port <number>', 'the port to listen on', wholeNumber(0, 65_535))
    .action(run)
}
