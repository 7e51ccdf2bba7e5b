/** Bytes are a BLOB. They must have a buffer of their own, which the session may take away. */
export type Values = Record<string, string | number | bigint | boolean | Uint8Array<ArrayBuffer>>;

/** One connection. Closing it stops its statement, and rolls back its transaction. Its failures are `StoreError`s. */
export interface Session {
  query(sql: string, values?: Values): Promise<unknown[]>;
  /** Starts a statement whose one column holds JSON texts. */
  stream(sql: string, values?: Values): Promise<void>;
  /** Its next rows, as a JSON list. Undefined after the last. */
  next(): Promise<string | undefined>;
  /** Commits the open transaction, so that its loss would be noticed at the next start. `spans` are those that it adds. */
  commit(spans: number): Promise<void>;
  close(): Promise<void>;
}

/** Queries can use all of DuckDB's threads. Small inserts and look-ups do better with none. */
export type Purpose = 'queries' | 'inserts' | 'look-ups';

/** DuckDB itself, in this thread or in another. */
export interface Engine {
  connect(purpose?: Purpose): Promise<Session>;
  close(): Promise<void>;
}
