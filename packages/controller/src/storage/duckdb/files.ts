import { join } from 'node:path';

export const DATA_FILE = 'spanwise.duckdb';

export interface StoreFiles {
  readonly data: string;
  /** DuckDB's write-ahead log, which has what was stored since the last checkpoint. */
  readonly log: string;
  readonly lastCommit: string;
}

export const filesIn = (folder: string): StoreFiles => ({
  data: join(folder, DATA_FILE),
  log: join(folder, `${DATA_FILE}.wal`),
  lastCommit: join(folder, 'spanwise.last-commit'),
});
