import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { type ClickHouseClient, ClickHouseLogLevel, createClient } from '@clickhouse/client';
import { reasonOf, UserError } from '../../user-error.ts';
import { StoreError } from '../store.ts';
import type { ClickHouseAddress } from './address.ts';
import { literal } from './literal.ts';
import { localName, SCHEMA_VERSION, schemaStatements } from './schema.ts';

export const TIMEOUT_MS = { brief: 5000, usual: 60_000, upkeep: 600_000 } as const;

export interface Request {
  /** The rows of an insert. */
  readonly data?: Buffer;
  readonly settings?: Readonly<Record<string, number>>;
  readonly timeoutMs?: number;
}

const SETTINGS = {
  // Otherwise an error can come in the middle of an answer that began as a success.
  wait_end_of_query: 1,
  output_format_json_quote_64bit_integers: 0,
  max_query_size: 2 ** 24,
  max_ast_elements: 1e6,
  max_expanded_ast_elements: 1e7,
} as const;

/** One ClickHouse server. It is given the schema before its first use, whenever that is. */
export class Server {
  readonly origin: string;
  /** When it last failed, if it has not answered since. */
  failedAt: number | undefined;
  private readonly address: ClickHouseAddress;
  private readonly client: ClickHouseClient;
  private prepared: Promise<void> | undefined;

  constructor(origin: string, address: ClickHouseAddress) {
    const { username, password } = address;
    this.origin = origin;
    this.address = address;
    const limits = { request_timeout: TIMEOUT_MS.upkeep, max_open_connections: 32 };
    this.client = createClient({
      url: origin,
      username,
      password,
      ...limits,
      application: 'spanwise',
      log: { level: ClickHouseLogLevel.OFF },
    });
  }

  async run(sql: string, request: Request = {}): Promise<string> {
    try {
      this.prepared ??= this.prepare().catch((error) => {
        this.prepared = undefined;
        throw error;
      });
      await this.prepared;
      const answer = await this.send(sql, request);
      this.failedAt = undefined;
      return answer;
    } catch (error) {
      this.failedAt = performance.now();
      if (error instanceof UserError) throw error;
      const reason = /aborted/i.test(reasonOf(error)) ? 'it did not answer in time' : reasonOf(error);
      throw new StoreError(`${this.origin}: ${reason.slice(0, 400).split('\n')[0]}`);
    }
  }

  async select<Row>(sql: string, request?: Request): Promise<Row[]> {
    return rowsIn(await this.run(`${sql} FORMAT JSONEachRow`, request));
  }

  close(): Promise<void> {
    return this.client.close();
  }

  private async send(query: string, { data, settings, timeoutMs = TIMEOUT_MS.usual }: Request): Promise<string> {
    const values = data && Readable.from([data], { objectMode: false });
    const common = {
      query,
      clickhouse_settings: { ...SETTINGS, ...settings } as Record<string, number>,
      abort_signal: AbortSignal.timeout(timeoutMs),
    };
    return text((await this.client.exec(values ? { ...common, values } : common)).stream);
  }

  private async prepare(): Promise<void> {
    const { address, origin } = this;
    const brief = { timeoutMs: TIMEOUT_MS.brief };
    const numberFrom = async (sql: string): Promise<number> => Number(await this.send(sql, brief));
    if (address.cluster !== undefined) {
      const servers = await numberFrom(
        `SELECT count() FROM system.clusters WHERE cluster = ${literal(address.cluster)}`,
      );
      if (servers === 0)
        throw new UserError(`ClickHouse at ${origin} has no cluster "${address.cluster}" in its remote_servers.`);
      if (servers !== address.nodes.length)
        throw new UserError(
          `The cluster "${address.cluster}" has ${servers} servers, and the store's URL names ${address.nodes.length}. It must name them all.`,
        );
    }
    const marks = localName(address, 'marks');
    const hasMarks = await numberFrom(
      `SELECT count() FROM system.tables WHERE database = ${literal(address.database)} AND name = 'marks_local'`,
    );
    const version = hasMarks && (await numberFrom(`SELECT max(value) FROM ${marks} WHERE name = 'schema'`));
    if (version > SCHEMA_VERSION)
      throw new UserError(
        `The store at ${origin} has schema version ${version}, and this release reads up to ${SCHEMA_VERSION}. Upgrade Spanwise. Nothing was changed.`,
      );
    // A replica can have its mark from another, and a single server can have joined a cluster, so the tables are counted.
    const statements = schemaStatements(address);
    const tables = await numberFrom(`SELECT count() FROM system.tables WHERE database = ${literal(address.database)}`);
    if (version === SCHEMA_VERSION && tables >= statements.length - 1) return;
    for (const statement of statements) await this.send(statement, {});
    await this.send(`INSERT INTO ${marks} SELECT 'schema', toInt64(${SCHEMA_VERSION})`, brief);
  }
}

function rowsIn<Row>(answer: string): Row[] {
  return answer === '' ? [] : JSON.parse(`[${answer.trimEnd().replaceAll('\n', ',')}]`);
}
