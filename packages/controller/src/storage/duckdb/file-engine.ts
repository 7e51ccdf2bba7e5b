import {
  blobValue,
  type DuckDBConnection,
  DuckDBInstance,
  type DuckDBResult,
  type DuckDBValue,
} from '@duckdb/node-api';
import type { Budget } from '../../config/limits.ts';
import { reasonOf } from '../../model/user-error.ts';
import { StoreError } from '../store.ts';
import { CommitTimes } from './commit-times.ts';
import { DAMAGE_ADVICE, isDamage } from './damage.ts';
import { EarlyCheckpoints } from './early-checkpoints.ts';
import type { Engine, Purpose, Session, Values } from './engine.ts';
import { attachStatement, type StoreFiles } from './files.ts';
import { HelperThreads } from './helper-threads.ts';

/** Every commit waits while the log is written into the data file, and a report with it. */
const LARGEST_LOG_BYTES = 12e6;
/** DuckDB's share of a budget of about 3 GB. */
const AMPLE_BYTES = 500e6;

export function settingsFor({ bytes, threads }: Budget['database']): Record<string, string> {
  return {
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    // Beyond this DuckDB spills to disk. By default it would take most of the machine.
    memory_limit: `${bytes}B`,
    threads: String(threads),
    // Without these, much of the memory that DuckDB has freed stays with the process. The first costs 5% of intake.
    allocator_background_threads: String(bytes < AMPLE_BYTES),
    allocator_flush_threshold: `${Math.floor(bytes / 16)}B`,
    allocator_bulk_deallocation_flush_threshold: `${Math.floor(bytes / 16)}B`,
    // What is in the log is in memory too, until the next checkpoint.
    checkpoint_threshold: `${Math.floor(Math.min(LARGEST_LOG_BYTES, bytes / 8))}B`,
  };
}

/** The size of row groups can be set only for an attached file. */
async function openInstance({ data }: StoreFiles, share: Budget['database']): Promise<DuckDBInstance> {
  const instance = await DuckDBInstance.create(':memory:', { ...settingsFor(share), temp_directory: `${data}.tmp` });
  const connection = await instance.connect();
  try {
    await connection.run(attachStatement(data, 'spanwise'));
    connection.closeSync();
    return instance;
  } catch (error) {
    connection.closeSync();
    instance.closeSync();
    throw error;
  }
}

const parametersOf = (values: Values): Record<string, DuckDBValue> =>
  Object.fromEntries(
    Object.entries(values).map(([name, value]) => [name, value instanceof Uint8Array ? blobValue(value) : value]),
  );

type Commit = (spans: number, run: (sql: string) => Promise<unknown>) => Promise<void>;

class FileSession implements Session {
  readonly closed: Promise<void>;
  private readonly connection: DuckDBConnection;
  private readonly onCommit: Commit;
  private readonly onFailure: (error: unknown) => never;
  private running: Promise<unknown> = Promise.resolve();
  private result: DuckDBResult | undefined;
  private markClosed = (): void => {};
  private isClosed = false;

  constructor(connection: DuckDBConnection, onCommit: Commit, onFailure: (error: unknown) => never) {
    this.onCommit = onCommit;
    this.connection = connection;
    this.onFailure = onFailure;
    this.closed = new Promise((resolve) => {
      this.markClosed = resolve;
    });
  }

  query(sql: string, values?: Values): Promise<unknown[]> {
    return this.run(async () =>
      (await this.connection.runAndReadAll(sql, values && parametersOf(values))).getRowObjectsJS(),
    );
  }

  async stream(sql: string, values?: Values): Promise<void> {
    this.result = await this.run(() => this.connection.stream(sql, values && parametersOf(values)));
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

  commit(spans: number): Promise<void> {
    return this.onCommit(spans, (sql) => this.query(sql));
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
  private readonly commits: CommitTimes;
  private readonly checkpoints: EarlyCheckpoints;
  private readonly threads: number;
  private readonly helpers = new WeakMap<DuckDBInstance, HelperThreads>();
  private instance: Promise<DuckDBInstance> | undefined;
  private readonly sessions = new Set<FileSession>();
  private isClosed = false;

  constructor(files: StoreFiles, share: Budget['database']) {
    this.commits = new CommitTimes(files.lastCommit);
    this.checkpoints = new EarlyCheckpoints(files.log);
    this.threads = share.threads;
    this.create = () => openInstance(files, share);
  }

  async connect(purpose: Purpose = 'queries'): Promise<Session> {
    if (this.isClosed) throw new StoreError('the store is closed');
    this.instance ??= this.create();
    const { instance } = this;
    const failed = (error: unknown, isBroken = /FATAL|invalidated/i.test(reasonOf(error))): never => {
      // After a failed checkpoint, as on a full disk, DuckDB refuses everything until it is opened again.
      if (isBroken && this.instance === instance) this.discard(instance);
      const [reason = ''] = reasonOf(error).slice(0, 600).split('\n');
      throw new StoreError(isDamage(reason) ? `a part of the data file is damaged. ${DAMAGE_ADVICE}` : reason);
    };
    const opened = await instance.catch((error) => failed(error, true));
    const session = new FileSession(await opened.connect().catch(failed), this.commit, failed);
    this.sessions.add(session);
    void session.closed.then(() => this.sessions.delete(session));
    const helpers = this.helpers.get(opened) ?? new HelperThreads(this.threads);
    this.helpers.set(opened, helpers);
    const run = (sql: string): Promise<unknown> => session.query(sql);
    try {
      await run('USE spanwise');
      await (purpose === 'queries' ? helpers.beforeReading(run, session.closed) : helpers.adjust(run));
    } catch (error) {
      await session.close();
      throw error;
    }
    return session;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.sessionsClosed();
    await this.instance?.then((instance) => instance.closeSync()).catch(() => {});
  }

  private readonly commit: Commit = async (spans, run) => {
    await this.commits.commit(run);
    await this.checkpoints.afterCommit(spans, run);
  };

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
