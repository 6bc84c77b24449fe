import { readFileSync } from 'node:fs'
import t from 'tap'
import { id, startArchive, TOKEN } from '../archives/support.ts'
import { launchBrowser } from '../support/browser.ts'

const browser = await launchBrowser()
t.teardown(() => browser.close())

async function signIn(t, relay, options) {
  const page = await (await browser.newContext(options)).newPage()
  t.teardown(() => page.context().close())
  await page.goto(`${relay.url}/editor/a`)
  await page.getByLabel('Admin token').fill(TOKEN)
  await page.keyboard.press('Enter')
  await page.getByRole('link', { name: 'Add a record' }).click()
  return page
}

const box = (page, name) => page.getByRole('textbox', { name, exact: true })
const press = (page, name) => page.getByRole('button', { name, exact: true }).click()
const upload = (name, text) => ({ name, mimeType: 'text/plain', buffer: Buffer.from(text) })

t.test('a person adds, corrects, imports and deletes records on a phone', async (t) => {
  const source = { editable: true, maxUploadSize: '1kB', validate: [{ require: ['rights'] }] }
  const relay = await startArchive(t, {}, source)
  const page = await signIn(t, relay, { viewport: { width: 360, height: 700 } })
  const scriptErrors = []
  page.on('pageerror', (error) => scriptErrors.push(error.message))
  const fits = async (what) => t.equal(await page.evaluate('document.documentElement.scrollWidth'), 360, `${what} fits`)

  await box(page, 'Title').fill('Tides <b>& more</b>')
  await press(page, 'Add another title')
  await page.keyboard.type('Gezeiten')
  await page.getByLabel('Language code for title').last().fill('de')
  await box(page, 'Description').fill('Two\nlines')
  await box(page, 'New set').fill('Harbour')
  await box(page, 'Name').fill('tides')
  await page.getByLabel('Attach files').setInputFiles(upload('big.txt', 'x'.repeat(1001)))
  t.match(await page.getByLabel('Attach files').evaluate((field) => field.validationMessage), /at most/)
  await page.getByLabel('Attach files').setInputFiles(upload('scan.txt', 'the scan'))
  await press(page, 'Save')
  await page.locator('#rights').getByText('is missing').waitFor()
  t.equal(await page.locator('h1').innerText(), 'Tides <b>& more</b>')
  await fits('the form')
  t.match(readFileSync(relay.path('tides.xml'), 'utf8'), /xml:lang="de">Gezeiten<.*>Two\nlines</s)
  t.same(await relay.titles('/oai', { set: 'a:Harbour' }), { [id('tides')]: 'Tides <b>& more</b>' })
  const scan = await page.getByRole('link', { name: 'scan.txt' }).getAttribute('href')
  t.equal(await (await fetch(scan)).text(), 'the scan')

  const colleague = await page.context().newPage()
  await colleague.goto(page.url())
  await box(colleague, 'Rights').fill('CC0')
  await press(colleague, 'Save')
  await colleague.getByText('Saved.', { exact: true }).waitFor()
  await page.getByRole('button', { name: 'Remove this title' }).first().click()
  await press(page, 'Save')
  await page.getByText('Someone has changed the record').waitFor()
  t.match(await page.getByRole('table').innerText(), 'CC0', "the colleague's change is shown")
  await fits('the conflict')
  await box(page, 'Rights').fill('CC0')
  await press(page, 'Save')
  await page.getByText('Saved.', { exact: true }).waitFor()
  t.same(await relay.titles('/oai'), { [id('tides')]: 'Gezeiten' })

  await page.getByRole('link', { name: 'Delete…' }).click()
  await press(page, 'Delete the record')
  await page.getByRole('link', { name: 'Import a spreadsheet' }).click()
  await page.getByLabel('CSV file').setInputFiles(upload('list.csv', 'id,title\n1,Charts\n'))
  await press(page, 'Import')
  await fits('the import')
  await page.getByRole('link', { name: 'See the records' }).click()
  await page.getByRole('link', { name: 'Charts' }).waitFor()
  await fits('the list')
  t.same(await relay.titles('/oai'), { [id(1)]: 'Charts' })
  t.same(scriptErrors, [])
})

t.test('the form works without scripts', async (t) => {
  const relay = await startArchive(t, {}, { editable: true })
  const page = await signIn(t, relay, { javaScriptEnabled: false })
  await box(page, 'Title').fill('Tides')
  await press(page, 'Save')
  await page.getByRole('status').waitFor()
  await page.locator('input[name=title]').nth(1).fill('Gezeiten')
  await Promise.all([page.waitForEvent('load'), press(page, 'Save')])
  t.match((await relay.record('/oai', id('tides'))).metadata, />Tides<.*>Gezeiten</s)
})
