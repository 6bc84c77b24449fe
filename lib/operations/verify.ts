import type { Config } from '../config/config.ts'
import { itemOfEntry, planRestoration, type StoreCheck } from '../harvest/damage.ts'
import type { Harvester } from '../harvest/harvester.ts'
import { SourceTasks } from '../harvest/source-tasks.ts'
import type { Copies } from '../resources/copies.ts'
import { type Fixity, verifyCopies } from '../resources/verify.ts'
import type { RecordInfo, Store } from '../store/model.ts'
import { configuredStore, openStore, storeLocation, verifyStore } from '../store/open.ts'
import type { CallContext } from './context.ts'

/** The findings on the copies are at the top level, where the first release had them. */
export interface VerifyResult extends Fixity {
  store: StoreCheck
}

export async function verifyAll(
  { harvester, store, copies }: { harvester: Harvester; store: Store; copies: Copies },
  _: undefined,
  { signal }: CallContext,
): Promise<VerifyResult> {
  // The store comes first, since it says which copies are in use.
  const found = await harvester.maintainer.verify(signal)
  if (found.conversions > 0) await harvester.applyConfiguration()
  return { ...(await verifyCopies({ copies, store })), store: found }
}

/** Repairs a store whose damage keeps the relay from opening. */
export async function repairUnopenedStore(config: Config, signal: AbortSignal): Promise<StoreCheck> {
  const location = storeLocation(configuredStore(config))
  const found = await verifyStore(location, { itemOf: itemOfEntry, signal })
  const store = await openStore<RecordInfo>(location)
  return planRestoration(store, new SourceTasks(store, 1), found).finally(() => store.close())
}

/** The findings of two verifications in a row. The second reports a record again if its body is lost. */
export function mergeChecks(first: StoreCheck, second: StoreCheck): StoreCheck {
  const records = new Map([...first.records, ...second.records].map((record) => [JSON.stringify(record), record]))
  return {
    checked: first.checked,
    damaged: first.damaged + second.damaged,
    rebuilt: first.rebuilt + second.rebuilt,
    records: [...records.values()],
    conversions: Math.max(first.conversions, second.conversions),
    others: [...first.others, ...second.others],
  }
}
