import type { Exchange, FiledLetter, Letter, Publication } from '../exchange.ts';
import { Batches } from './batches.ts';
import type { Cluster } from './cluster.ts';
import { literal } from './literal.ts';
import { TIMEOUT_MS } from './server.ts';
import { tabSeparated } from './tab-separated.ts';

const BRIEFLY = { timeoutMs: TIMEOUT_MS.brief };

const toText = (bytes: Uint8Array): string =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');

export class ClickHouseExchange implements Exchange {
  private readonly cluster: Cluster;
  private readonly now: () => number;
  private readonly batches = new Batches<Letter, number>((letters) => this.file(letters));

  constructor(cluster: Cluster, now: () => number) {
    this.cluster = cluster;
    this.now = now;
  }

  post(letter: Letter): Promise<number> {
    return this.batches.add(letter);
  }

  /** Each server is asked for its own, since a replica could be a moment behind. */
  async letters(fromMs: number, toMs: number): Promise<{ letters: FiledLetter[]; isComplete: boolean }> {
    const { cluster } = this;
    const select = `SELECT id, kind, body, at_ms AS atMs FROM ${cluster.local('letters')} WHERE at_ms >= ${literal(fromMs)} AND at_ms < ${literal(toMs)}`;
    const answers = await cluster.onAll((server) =>
      server.select<Omit<FiledLetter, 'body'> & { body: string }>(select, { timeoutMs: 2 * TIMEOUT_MS.brief }),
    );
    const letters = answers.flat().map((row) => ({ ...row, body: Buffer.from(row.body, 'base64') }));
    letters.sort((a, b) => a.atMs - b.atMs || (a.id < b.id ? -1 : 1));
    return { letters, isComplete: answers.length === cluster.servers.length };
  }

  async publish({ epoch, controller }: Publication, policies: Uint8Array): Promise<void> {
    const data = tabSeparated([[epoch, controller, toText(policies), this.now()]]);
    await this.cluster.onAll((server) => this.cluster.insert(server, 'publications', data, TIMEOUT_MS.brief));
  }

  /** Their order is by the servers' own clocks, in whole seconds. One second more is left for inserts under way. */
  async publications(sinceEpoch: number): Promise<(Publication & { isSettled: boolean })[]> {
    const rows = await this.cluster.select<Publication & { first: number; clock: number }>(
      `SELECT epoch, controller, toUInt32(min(received)) AS first, toUInt32(now()) AS clock FROM ${this.cluster.table('publications')}
       WHERE epoch >= ${literal(sinceEpoch)} GROUP BY epoch, controller ORDER BY epoch DESC, first, controller`,
      BRIEFLY,
    );
    return rows.map(({ epoch, controller, first, clock }) => ({ epoch, controller, isSettled: clock > first + 1 }));
  }

  async policiesOf({ epoch, controller }: Publication): Promise<Uint8Array | undefined> {
    const [row] = await this.cluster.select<{ policies: string }>(
      `SELECT policies FROM ${this.cluster.table('publications')} WHERE epoch = ${literal(epoch)} AND controller = ${literal(controller)} LIMIT 1`,
      BRIEFLY,
    );
    return row && Buffer.from(row.policies, 'base64');
  }

  async shardsDown(): Promise<number> {
    const { cluster } = this;
    if (cluster.address.cluster === undefined) return 0;
    const [[all], [up]] = await Promise.all([
      cluster.select<{ shards: number }>(
        `SELECT max(shard_num) AS shards FROM system.clusters WHERE cluster = ${literal(cluster.address.cluster)}`,
        BRIEFLY,
      ),
      cluster.select<{ shards: number }>(`SELECT count() AS shards FROM ${cluster.table('shards')}`, BRIEFLY),
    ]);
    return (all?.shards ?? 0) - (up?.shards ?? 0);
  }

  /** They get their time as late as can be, since readers wait only a moment for the end of a period. */
  private file(letters: readonly Letter[]): Promise<number> {
    return this.cluster.onAny(async (server) => {
      const atMs = this.now();
      await this.cluster.insert(
        server,
        'letters',
        tabSeparated(letters.map(({ id, kind, body }) => [id, kind, toText(body), atMs])),
        TIMEOUT_MS.brief,
      );
      return atMs;
    });
  }
}
