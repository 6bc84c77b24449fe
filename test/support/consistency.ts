import assert from 'node:assert/strict'
import { itemOf } from '../../lib/aggregate/identifiers.ts'
import { withAncestors } from '../../lib/oai/syntax.ts'
import { openStore, storeLocation } from '../../lib/store/open.ts'

async function everything(snapshot, selection) {
  const all = []
  for (let page = {}; ; ) {
    page = await snapshot.list({ ...selection, after: page.next, limit: 500 })
    all.push(...page.entries)
    if (!page.next) return all
  }
}

/** Throws unless lists, sets, counts and items agree. Returns every collection's contents, without stamps. */
export async function inspectStore(place) {
  const store = await openStore(storeLocation(place))
  const inspect = async (snapshot) => {
    const contents = {}
    for (const collection of await snapshot.collections('')) {
      const entries = await everything(snapshot, { collection, withBodies: true })
      const counted = (some) => ({ total: some.length, live: some.filter(({ deleted }) => !deleted).length })
      assert.deepEqual(await snapshot.count(collection), counted(entries), `the count of ${collection}`)
      assert.equal(
        new Set(entries.map(({ identifier }) => identifier)).size,
        entries.length,
        `identifiers in ${collection}`,
      )
      const counts = await snapshot.setCounts(collection)
      assert.deepEqual(
        [...counts.keys()].sort(),
        withAncestors(entries.flatMap(({ sets }) => sets)).sort(),
        `the sets of ${collection}`,
      )
      for (const [set, count] of counts) {
        const members = entries.filter(({ sets }) => withAncestors(sets).includes(set))
        assert.deepEqual(count, counted(members), `the count of ${set} in ${collection}`)
        const listed = await everything(snapshot, { collection, set, withBodies: false })
        assert.deepEqual(
          listed.map(({ identifier }) => identifier),
          members.map(({ identifier }) => identifier),
        )
      }
      for (const [index, { identifier, stamp, body }] of entries.entries()) {
        const item = (await snapshot.entriesOf(itemOf(identifier))).filter(
          (it) => it.collection === collection && it.identifier === identifier,
        )
        assert.deepEqual(
          item.map((it) => [it.stamp, it.body]),
          [[stamp, body]],
          `the item ${identifier}`,
        )
        assert.ok(stamp >= (entries[index - 1]?.stamp ?? 0), 'stamps do not go back')
      }
      contents[collection] = Object.fromEntries(
        entries.map(({ identifier, sets, payloads }) => [identifier, [sets, payloads?.[0].toString()]]),
      )
    }
    return contents
  }
  return store.read(inspect).finally(() => store.close())
}
