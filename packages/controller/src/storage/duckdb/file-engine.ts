import { type DuckDBConnection, DuckDBInstance, type DuckDBResult } from '@duckdb/node-api';
import type { Budget } from '../../config/limits.ts';
import { reasonOf } from '../../model/user-error.ts';
import { StoreError } from '../store.ts';
import type { Engine, Session, Values } from './engine.ts';

const LARGEST_LOG_BYTES = 64e6;

function settingsFor({ bytes, threads }: Budget['database']): Record<string, string> {
  return {
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    // Beyond this DuckDB spills to disk. By default it would take most of the machine.
    memory_limit: `${bytes}B`,
    threads: String(threads),
    // What is in the log is in memory too, until the next checkpoint.
    checkpoint_threshold: `${Math.floor(Math.min(LARGEST_LOG_BYTES, bytes / 8))}B`,
  };
}

class FileSession implements Session {
  readonly closed: Promise<void>;
  private readonly connection: DuckDBConnection;
  private readonly onFailure: (error: unknown) => never;
  private running: Promise<unknown> = Promise.resolve();
  private result: DuckDBResult | undefined;
  private markClosed = (): void => {};
  private isClosed = false;

  constructor(connection: DuckDBConnection, onFailure: (error: unknown) => never) {
    this.connection = connection;
    this.onFailure = onFailure;
    this.closed = new Promise((resolve) => {
      this.markClosed = resolve;
    });
  }

  query(sql: string, values?: Values): Promise<unknown[]> {
    return this.run(async () => (await this.connection.runAndReadAll(sql, values)).getRowObjectsJS());
  }

  async stream(sql: string): Promise<void> {
    this.result = await this.run(() => this.connection.stream(sql));
  }

  next(): Promise<string | undefined> {
    return this.run(async () => {
      const chunk = await this.result?.fetchChunk();
      if (!chunk?.rowCount) return undefined;
      const json = `[${chunk.getColumnValues(0).join(',')}]`;
      // Its memory is DuckDB's, so V8 sees no reason to collect it soon.
      chunk.reset();
      return json;
    });
  }

  async close(): Promise<void> {
    if (this.isClosed) return;
    this.isClosed = true;
    this.connection.interrupt();
    await this.running;
    this.connection.closeSync();
    this.markClosed();
  }

  private run<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.isClosed) return Promise.reject(new StoreError('the connection is closed'));
    const result = work().catch(this.onFailure);
    this.running = result.catch(() => {});
    return result;
  }
}

/** One DuckDB file. Only one instance may have it open, so other threads reach it through this one's. */
export class FileEngine implements Engine {
  private readonly create: () => Promise<DuckDBInstance>;
  private instance: Promise<DuckDBInstance> | undefined;
  private readonly sessions = new Set<FileSession>();
  private isClosed = false;

  constructor(file: string, share: Budget['database']) {
    this.create = () => DuckDBInstance.create(file, settingsFor(share));
  }

  async connect(): Promise<Session> {
    if (this.isClosed) throw new StoreError('the store is closed');
    this.instance ??= this.create();
    const { instance } = this;
    const failed = (error: unknown, isBroken = /FATAL|invalidated/i.test(reasonOf(error))): never => {
      // After a failed checkpoint, as on a full disk, DuckDB refuses everything until it is opened again.
      if (isBroken && this.instance === instance) this.discard(instance);
      throw new StoreError(reasonOf(error).slice(0, 600).split('\n')[0]);
    };
    const opened = await instance.catch((error) => failed(error, true));
    const session = new FileSession(await opened.connect().catch(failed), failed);
    this.sessions.add(session);
    void session.closed.then(() => this.sessions.delete(session));
    return session;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.sessionsClosed();
    await this.instance?.then((instance) => instance.closeSync()).catch(() => {});
  }

  private async sessionsClosed(): Promise<void> {
    await Promise.all([...this.sessions].map((session) => session.closed));
  }

  /** The file is opened again only once the old instance has let go of it. */
  private discard(broken: Promise<DuckDBInstance>): void {
    const released = this.sessionsClosed().then(() => broken.then((instance) => instance.closeSync()));
    this.instance = released.catch(() => {}).then(() => (this.isClosed ? broken : this.create()));
    this.instance.catch(() => {});
  }
}
