import { createHash, randomUUID } from 'node:crypto';
import { appendTo } from '../../model/append-to.ts';
import { type Row, rowsOf } from '../rows.ts';
import type { Write } from '../store.ts';
import { Batches } from './batches.ts';
import type { Cluster } from './cluster.ts';
import type { TableName } from './schema.ts';
import type { Server } from './server.ts';
import { tabSeparated } from './tab-separated.ts';

/** Senders wait for this, and give up after some seconds. */
const TIMEOUT_MS = 20_000;
const ON_EVERY_SERVER: readonly TableName[] = ['paths', 'state'];
/** An id's low bits count the rows of a write, which keeps them in order. */
const ROW_BITS = 22n;

type Tables = Partial<Record<TableName, Buffer>>;

const hashOf = (text: string): bigint => createHash('md5').update(text).digest().readBigUInt64BE();

/** Turns writes into a few large inserts, each of which can be repeated. */
export class Writer {
  private readonly cluster: Cluster;
  private readonly batches = new Batches<Tables, void>((items) => this.send(items));
  private version = 0;

  constructor(cluster: Cluster) {
    this.cluster = cluster;
  }

  write(write: Write, shapes: ReadonlyMap<string, string>): Promise<void> {
    const { spans = [], traces = [], histograms = [], ...others } = rowsOf(write, shapes);
    // A report's rows have the same ids whichever controller it reaches, and however often.
    const [receipt] = write.receipts ?? [];
    const source = hashOf(receipt ? `${receipt.sequence} ${receipt.agentId}` : (write.id ?? randomUUID()));
    const firstId = (source >> ROW_BITS) << ROW_BITS;
    const idAt = (index: number, given?: string): string =>
      String(given === undefined ? firstId + BigInt(index) : hashOf(given));
    for (const [index, row] of spans.entries()) row.id = idAt(index);
    for (const [index, row] of histograms.entries()) row.id = idAt(index, write.histograms?.[index]?.id);
    for (const row of traces) row.is_current = true;
    this.version = Math.max(this.version + 1, Math.floor(write.nowMs) * 1000);
    const state = Object.entries(write.state ?? {}).map(
      ([name, documents]): Row => ({ name, documents: JSON.stringify(documents), version: this.version }),
    );
    const tables = Object.entries({ ...others, spans, traces, histograms, state }).filter(
      ([, rows]) => rows.length > 0,
    );
    const data: Tables = Object.fromEntries(
      tables.map(([table, rows]) => [table, tabSeparated(table as TableName, rows)]),
    );
    if (write.id === undefined) return this.batches.add(data);
    const { spans: last, ...first } = data;
    return this.batches.add(first).then(() => last && this.batches.add({ spans: last }));
  }

  drained(): Promise<void> {
    return this.batches.drained();
  }

  private async send(items: readonly Tables[]): Promise<void> {
    const { cluster } = this;
    const lists = new Map<TableName, Buffer[]>();
    for (const tables of items) for (const [table, data] of Object.entries(tables)) appendTo(lists, table, data);
    const insert = async (table: TableName): Promise<unknown> => {
      const data = lists.has(table) && Buffer.concat(lists.get(table) as Buffer[]);
      if (!data) return;
      if (table === 'traces') return this.insertTraces(data);
      const send = (server: Server): Promise<string> => cluster.insert(server, table, data, TIMEOUT_MS);
      return ON_EVERY_SERVER.includes(table) ? cluster.onAll(send) : cluster.onAny(send, table);
    };
    // There are no transactions, so what vouches for other rows is written after them.
    const rounds: TableName[][] = [
      ['spans', 'resources', 'histograms', 'paths', 'policies', 'readings'],
      ['traces', 'receipts'],
      ['state'],
    ];
    for (const round of rounds) await Promise.all(round.map(insert));
  }

  /** Copies of a record must meet on one shard to count once. While that is down, another server holds them for it. */
  private insertTraces(data: Buffer): Promise<string> {
    const sql = `INSERT INTO ${this.cluster.table('traces')} FORMAT TabSeparated`;
    return this.cluster.onAny((server) => {
      const signal = this.cluster.untilOutage;
      const queue = (): Promise<string> =>
        server.run(sql, { data, timeoutMs: TIMEOUT_MS, settings: { insert_distributed_sync: 0 } });
      if (signal.aborted) return queue();
      return server
        .run(sql, { data, signal, timeoutMs: TIMEOUT_MS, settings: { insert_distributed_sync: 1 } })
        .catch(queue);
    });
  }
}
