import t from 'tap'
import { launchBrowser } from '../support/browser.ts'
import { someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { eventually } from '../support/scratch.ts'

t.test('an operator adds a faulty source, watches it harvest and opens a repair', async (t) => {
  const items = [{ id: 'oai:example.org:odd', title: 'Fish & chips' }, ...someItems(39)]
  let isWatching = false
  const provider = await FakeProvider.start(t, items, {
    fault: async ({ offset }) => void (offset === 20 && (await eventually(() => isWatching))),
  })
  const relay = await startRelay(t, {}, { adminToken: 'sesame', defaults: { every: 'manual' } })
  const browser = await launchBrowser()
  t.teardown(() => browser.close())
  const page = await browser.newPage()
  const complaints = []
  page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()))
  page.on('pageerror', (error) => complaints.push(error.message))

  await page.goto(`${relay.url}/sign-in`)
  await page.getByLabel('Admin token').fill('sesame')
  await page.keyboard.press('Enter')
  await page.getByLabel('Base URL').fill(provider.url.replace('http://', ''))
  await page.getByRole('button', { name: 'Test and add' }).click()
  await page.getByText('It has 1 format and 2 sets').waitFor()
  await page.getByLabel('Id (optional)').fill('faulty')
  await page.getByRole('button', { name: 'Add and harvest' }).click()

  await page.getByText('oai_dc: 20 of 40').waitFor()
  isWatching = true
  await page.locator('h1 .badge.complete').waitFor()
  await page.locator('#repair-bare-ampersand summary').click()
  t.match(await page.locator('.before').innerText(), 'Fish & chips')
  t.match(await page.locator('.after').innerText(), 'Fish &amp; chips')

  await page.setViewportSize({ width: 360, height: 700 })
  for (const path of [
    '/sources/faulty',
    '/sources/faulty/edit',
    '/',
    '/browse/faulty',
    '/gateway',
    '/oai?verb=ListRecords&metadataPrefix=oai_dc',
  ]) {
    await page.goto(relay.url + path)
    t.equal(await page.evaluate('document.documentElement.scrollWidth'), 360, `${path} fits a phone`)
  }
  await page.getByRole('link', { name: 'Next page' }).first().click()
  t.match(await page.locator('.pager').first().innerText(), '8 to 14 of 40')
  t.same(complaints, [])
})
