import { reasonOf, UserError } from '../../user-error.ts';
import { StoreError } from '../store.ts';
import type { ClickHouseAddress } from './address.ts';
import { localName, type TableName, wholeName } from './schema.ts';
import { type Request, Server, TIMEOUT_MS } from './server.ts';

/** A server that has failed gets no work until it answers a probe, which is sent this often. */
const PROBE_EVERY_MS = 1000;

/** The servers of one store. Any of them answers for all, and a write goes to whichever is up. */
export class Cluster {
  readonly address: ClickHouseAddress;
  readonly servers: readonly Server[];
  private readonly probing = new Set<Server>();
  private turn = 0;

  private constructor(address: ClickHouseAddress) {
    this.address = address;
    this.servers = address.nodes.map((origin) => new Server(origin, address));
  }

  /** One server that answers is enough. */
  static async open(address: ClickHouseAddress): Promise<Cluster> {
    const cluster = new Cluster(address);
    const results = await Promise.allSettled(cluster.servers.map((server) => server.run('SELECT 1')));
    const errors = results.flatMap((result) => (result.status === 'rejected' ? [result.reason] : []));
    const refusal = errors.find((error) => error instanceof UserError);
    if (refusal === undefined && errors.length < results.length) return cluster;
    await cluster.close();
    throw refusal ?? new UserError(`Cannot use ClickHouse at ${errors.map(reasonOf).join('; ').replace(/\.$/, '')}.`);
  }

  table(name: TableName | 'shards'): string {
    return wholeName(this.address, name);
  }

  local(name: TableName): string {
    return localName(this.address, name);
  }

  /** From the shards that are up, unless the request says otherwise. */
  select<Row>(sql: string, request: Request = {}): Promise<Row[]> {
    return this.onAny((server) =>
      server.select<Row>(sql, { ...request, settings: { skip_unavailable_shards: 1, ...request.settings } }),
    );
  }

  insert(server: Server, table: TableName, data: Buffer, timeoutMs?: number): Promise<string> {
    return server.run(`INSERT INTO ${this.local(table)} FORMAT TabSeparated`, { data, timeoutMs });
  }

  /** The work must be safe to repeat: it is tried on each server in turn until one succeeds. */
  async onAny<Result>(work: (server: Server) => Promise<Result>): Promise<Result> {
    const first = this.turn++;
    const working = this.working();
    let failure: unknown;
    for (const index of working.keys()) {
      try {
        return await work(working[(first + index) % working.length] as Server);
      } catch (error) {
        failure = error;
      }
    }
    throw failure instanceof UserError ? new StoreError(failure.message) : failure;
  }

  /** For the few small things that must not go missing with a shard. One server is enough to succeed. */
  async onAll<Result>(work: (server: Server) => Promise<Result>): Promise<Result[]> {
    const results = await Promise.allSettled(this.working().map(work));
    const failures = results.filter((result) => result.status === 'rejected');
    if (failures.length === results.length) throw new StoreError(reasonOf(failures[0]?.reason));
    return results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
  }

  async close(): Promise<void> {
    await Promise.all(this.servers.map((server) => server.close()));
  }

  /** All of them, if none is known to work. */
  private working(): readonly Server[] {
    for (const server of this.servers) {
      if (performance.now() - (server.failedAt ?? Infinity) < PROBE_EVERY_MS || this.probing.has(server)) continue;
      this.probing.add(server);
      void server
        .run('SELECT 1', { timeoutMs: TIMEOUT_MS.brief })
        .catch(() => {})
        .finally(() => this.probing.delete(server));
    }
    const working = this.servers.filter((server) => server.failedAt === undefined);
    return working.length > 0 ? working : this.servers;
  }
}
