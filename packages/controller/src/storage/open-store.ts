import { resolve } from 'node:path';
import type { Config } from '../config/schema.ts';
import type { Store } from './store.ts';

/** Loads only the back end that is used. `place` is for messages, and has no password. */
export async function openStore({
  store,
  dataDir,
}: Pick<Config, 'store' | 'dataDir'>): Promise<{ store: Store; place: string }> {
  if (store === undefined) {
    const { openDuckDbStore } = await import('./duckdb/duckdb-store.ts');
    return { store: await openDuckDbStore(dataDir), place: resolve(dataDir) };
  }
  const { openClickHouseStore } = await import('./clickhouse/clickhouse-store.ts');
  return { store: await openClickHouseStore(store), place: `${store.nodes.join(',')}/${store.database}` };
}
