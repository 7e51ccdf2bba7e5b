import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { type DuckDBConnection, DuckDBInstance, type DuckDBValue } from '@duckdb/node-api';
import { reasonOf, UserError } from '../../model/user-error.ts';
import { StoreError } from '../store.ts';

const SETTINGS = {
  autoinstall_known_extensions: 'false',
  autoload_known_extensions: 'false',
  // Beyond this DuckDB spills to disk. By default it would take most of the machine.
  memory_limit: '400MB',
  checkpoint_threshold: '64MB',
};

export type Values = Record<string, DuckDBValue>;

/** Runs one statement and returns its rows. Users' text goes in `values` and never in the SQL. */
export type Query = <Row>(sql: string, values?: Values) => Promise<Row[]>;

/** For a parameter that holds a JSON list of texts. */
export const isAmong = (column: string, parameter: string): string =>
  `${column} IN (SELECT unnest(from_json($${parameter}, '["VARCHAR"]')))`;

const firstLine = (error: unknown): string => reasonOf(error).split('\n')[0]?.slice(0, 300) ?? '';

function queryOn(connection: DuckDBConnection): Query {
  return async <Row>(sql: string, values?: Values) =>
    (await connection.runAndReadAll(sql, values)).getRowObjectsJS() as Row[];
}

/** One DuckDB file. Reads run side by side, and changes one at a time. All of it happens off the main thread. */
export class Database {
  private readonly file: string;
  private instance: Promise<DuckDBInstance> | undefined;
  private readonly inUse = new Set<Promise<unknown>>();
  private turn: Promise<unknown> = Promise.resolve();
  private isClosed = false;

  private constructor(file: string) {
    this.file = file;
  }

  static async open(folder: string, migrations: readonly string[]): Promise<Database> {
    const database = new Database(join(folder, 'spanwise.duckdb'));
    try {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await database.inTurn((query) => migrate(query, migrations, folder));
      return database;
    } catch (error) {
      await database.close();
      if (error instanceof UserError) throw error;
      if (!/lock/i.test(reasonOf(error)))
        throw new UserError(`Cannot open the store in ${folder}: ${firstLine(error)}.`);
      const holder = /PID (\d+)/.exec(reasonOf(error))?.[1];
      throw new UserError(
        `The store in ${folder} is in use by another Spanwise${holder ? ` (process ${holder})` : ''}. Stop that one, or choose another --data-dir.`,
      );
    }
  }

  async read<Result>(work: (query: Query, connection: DuckDBConnection) => Promise<Result>): Promise<Result> {
    if (this.isClosed) throw new StoreError('the store is closed');
    this.instance ??= DuckDBInstance.create(this.file, SETTINGS);
    const { instance } = this;
    const running = instance.then(async (opened) => {
      const connection = await opened.connect();
      return work(queryOn(connection), connection).finally(() => connection.closeSync());
    });
    this.inUse.add(running);
    try {
      return await running;
    } catch (error) {
      if (error instanceof UserError) throw error;
      // After a failed checkpoint, as on a full disk, DuckDB refuses everything until it is opened again.
      const isOpen = await instance.then(
        () => !/FATAL|invalidated/i.test(reasonOf(error)),
        () => false,
      );
      if (!isOpen && this.instance === instance) this.discard(instance);
      throw new StoreError(reasonOf(error).slice(0, 600).split('\n')[0]);
    } finally {
      this.inUse.delete(running);
    }
  }

  /** Parses a column of JSON texts. The event loop turns after each chunk of 2,048, however many there are. */
  documents<Document>(sql: string): Promise<Document[]> {
    return this.read(async (_, connection) => {
      const result = await connection.run(sql);
      const documents: Document[] = [];
      for (let chunk = await result.fetchChunk(); chunk?.rowCount; chunk = await result.fetchChunk()) {
        for (const text of chunk.getColumnValues(0)) documents.push(JSON.parse(text as string));
      }
      return documents;
    });
  }

  inTurn<Result>(work: (query: Query) => Promise<Result>): Promise<Result> {
    const result = this.turn.then(() => this.read(work));
    this.turn = result.catch(() => {});
    return result;
  }

  async close(): Promise<void> {
    await this.turn;
    this.isClosed = true;
    await Promise.allSettled(this.inUse);
    await this.instance?.then((instance) => instance.closeSync()).catch(() => {});
  }

  /** The file is opened again only once the old instance has let go of it. */
  private discard(broken: Promise<DuckDBInstance>): void {
    const released = Promise.allSettled(this.inUse).then(() => broken.then((instance) => instance.closeSync()));
    this.instance = released.catch(() => {}).then(() => DuckDBInstance.create(this.file, SETTINGS));
    this.instance.catch(() => {});
  }
}

/** Closing its connection rolls back a transaction that failed. */
export async function inTransaction(query: Query, work: () => Promise<unknown>): Promise<void> {
  await query('BEGIN');
  await work();
  await query('COMMIT');
}

async function migrate(query: Query, migrations: readonly string[], folder: string): Promise<void> {
  await query('CREATE TABLE IF NOT EXISTS schema_version (version INTEGER)');
  const [{ version = 0 } = {}] = await query<{ version?: number }>(
    'SELECT coalesce(max(version), 0) AS version FROM schema_version',
  );
  if (version > migrations.length) {
    throw new UserError(
      `The store in ${folder} has schema version ${version}, and this release reads up to ${migrations.length}. Upgrade Spanwise. Nothing was changed.`,
    );
  }
  for (const [index, sql] of migrations.entries()) {
    if (index >= version)
      await inTransaction(query, () => query(`${sql}; INSERT INTO schema_version VALUES (${index + 1})`));
  }
}
