import { resolve } from 'node:path';
import type { Config } from '../config/schema.ts';
import { DuckDbStore } from './duckdb/duckdb-store.ts';
import type { Engine } from './duckdb/engine.ts';
import type { EngineOptions } from './duckdb/open-engine.ts';
import type { Store } from './store.ts';

export interface OpenStore {
  readonly store: Store;
  /** For messages. It has no password. */
  readonly place: string;
  /** For DuckDB, what other threads' stores must go through. */
  readonly engine?: Engine;
}

/** Loads only the back end that is used. */
export async function openStore(
  { store, dataDir }: Pick<Config, 'store' | 'dataDir'>,
  options?: EngineOptions,
): Promise<OpenStore> {
  if (store === undefined) {
    const engine = await (await import('./duckdb/open-engine.ts')).openEngine(dataDir, options);
    return { store: new DuckDbStore(engine), place: resolve(dataDir), engine };
  }
  const { openClickHouseStore } = await import('./clickhouse/clickhouse-store.ts');
  return { store: await openClickHouseStore(store), place: `${store.nodes.join(',')}/${store.database}` };
}
