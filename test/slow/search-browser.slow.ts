import t from 'tap'
import { searchable } from '../search/catalogue.ts'
import { launchBrowser } from '../support/browser.ts'
import { eventually } from '../support/scratch.ts'

t.setTimeout(300_000)
t.test('a reader searches by keyboard, without scripts, on a phone', async (t) => {
  const relay = await searchable(t)
  await eventually(async () => (await relay.search('star')).total > 0)
  const browser = await launchBrowser()
  t.teardown(() => browser.close())
  const page = await browser.newPage({ javaScriptEnabled: false, viewport: { width: 360, height: 700 } })
  const enter = (locator) => Promise.all([page.waitForEvent('load'), locator.press('Enter')])
  const count = () => page.locator('#results').textContent()

  await page.goto(`${relay.url}/browse`)
  await page.getByRole('searchbox').fill('star')
  await enter(page.getByRole('searchbox'))
  t.same([await count(), await page.locator('.hits mark').allTextContents()], ['3 records', ['Star', 'Star', 'star']])
  t.equal(await page.evaluate('document.documentElement.scrollWidth'), 360, 'nothing sticks out')
  await enter(page.getByRole('link', { name: /^1975: 2 records/ }))
  await enter(page.getByRole('link', { name: /^Image/ }))
  t.same([await count(), new URL(page.url()).search], ['1 record', '?q=star&year=1975&type=Image'])
  await enter(page.getByRole('link', { name: 'Remove the filter Type: Image' }))
  t.equal(await count(), '2 records')
  await enter(page.getByRole('link', { name: 'A winter voyage' }))
  t.equal(await page.locator('h1').textContent(), 'A winter voyage')
})
