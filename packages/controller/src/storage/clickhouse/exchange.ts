import { entryOf } from '../../model/entry-of.ts';
import type { Exchange, Letter, Mail, Publication } from '../exchange.ts';
import { Batches } from './batches.ts';
import type { Cluster } from './cluster.ts';
import { LetterReader } from './letter-reader.ts';
import { literal } from './literal.ts';
import { TIMEOUT_MS } from './server.ts';
import { tabSeparated } from './tab-separated.ts';

const BRIEFLY = { timeoutMs: TIMEOUT_MS.brief };

const toText = (bytes: Uint8Array): string =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');

export class ClickHouseExchange implements Exchange {
  private readonly cluster: Cluster;
  private readonly now: () => number;
  private readonly reader: LetterReader;
  private readonly batches = new Batches<Letter, number>((letters) => this.file(letters));

  constructor(cluster: Cluster, now: () => number) {
    this.cluster = cluster;
    this.now = now;
    this.reader = new LetterReader(cluster);
  }

  post(letter: Letter): Promise<number> {
    return this.batches.add(letter);
  }

  letters(fromMs: number, toMs: number): Promise<Mail> {
    return this.reader.read(fromMs, toMs);
  }

  async publish({ epoch, controller }: Publication, policies: Uint8Array): Promise<void> {
    const data = tabSeparated('publications', [
      { epoch, controller, policies: toText(policies), stored_ms: this.now() },
    ]);
    await this.cluster.onAll((server) => this.cluster.insert(server, 'publications', data, TIMEOUT_MS.brief));
  }

  /** Their order is by the servers' own clocks, in whole seconds. One second more is left for inserts under way. */
  async publications(sinceEpoch: number): Promise<(Publication & { isSettled: boolean })[]> {
    const rows = await this.cluster.selectOnAll<Publication & { first: number; clock: number }>(
      `SELECT epoch, controller, toUInt32(min(received)) AS first, toUInt32(now()) AS clock FROM ${this.cluster.local('publications')}
       WHERE epoch >= ${literal(sinceEpoch)} GROUP BY epoch, controller`,
      BRIEFLY,
    );
    rows.sort((a, b) => b.epoch - a.epoch || a.first - b.first || (a.controller < b.controller ? -1 : 1));
    const earliest = new Map<string, Publication & { isSettled: boolean }>();
    for (const { epoch, controller, first, clock } of rows)
      entryOf(earliest, `${epoch} ${controller}`, () => ({ epoch, controller, isSettled: clock > first + 1 }));
    return [...earliest.values()];
  }

  async policiesOf({ epoch, controller }: Publication): Promise<Uint8Array | undefined> {
    const [row] = await this.cluster.selectOnAll<{ policies: string }>(
      `SELECT policies FROM ${this.cluster.local('publications')} WHERE epoch = ${literal(epoch)} AND controller = ${literal(controller)} LIMIT 1`,
      BRIEFLY,
    );
    return row && Buffer.from(row.policies, 'base64');
  }

  async shardsDown(): Promise<number> {
    const name = this.cluster.address.cluster;
    if (name === undefined) return 0;
    const select = `SELECT max(shard_num) AS shards FROM system.clusters WHERE cluster = ${literal(name)}`;
    const answers = await this.cluster.onAll(async (server) => {
      const [row] = await server.select<{ shards: number }>(select, BRIEFLY);
      return { all: row?.shards ?? 0, own: server.shard };
    });
    return Math.max(0, (answers[0]?.all ?? 0) - new Set(answers.map(({ own }) => own)).size);
  }

  /** They get their time as late as can be, since readers wait only a moment for the end of a period. */
  private file(letters: readonly Letter[]): Promise<number> {
    return this.cluster.onAny(async (server) => {
      const atMs = this.now();
      await this.cluster.insert(
        server,
        'letters',
        tabSeparated(
          'letters',
          letters.map(({ id, kind, body }) => ({ id, kind, body: toText(body), at_ms: atMs })),
        ),
        TIMEOUT_MS.brief,
      );
      return atMs;
    }, 'letters');
  }
}
