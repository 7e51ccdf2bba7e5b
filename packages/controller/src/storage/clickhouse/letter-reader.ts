import { entryOf } from '../../model/entry-of.ts';
import type { FiledLetter, Mail } from '../exchange.ts';
import type { Cluster } from './cluster.ts';
import { literal } from './literal.ts';
import { type Server, TIMEOUT_MS } from './server.ts';

/** A letter that a failing server took may also have been filed with another, within this. */
const REFILED_WITHIN_MS = 30_000;

/** Asks each server for its own letters, since a replica could be a moment behind, and notes what each has not given. */
export class LetterReader {
  private readonly cluster: Cluster;
  private readonly unread = new Map<Server, { fromMs: number; readElsewhere: Set<string> }>();

  constructor(cluster: Cluster) {
    this.cluster = cluster;
  }

  async read(fromMs: number, toMs: number): Promise<Mail> {
    const { cluster, unread } = this;
    const answers = new Map(
      await cluster.onAll(
        async (server) => [server, await this.from(server, unread.get(server)?.fromMs ?? fromMs, toMs)] as const,
      ),
    );
    const all = [...answers.values()].flat().sort((a, b) => a.atMs - b.atMs || (a.id < b.id ? -1 : 1));
    const returned = [...answers.keys()].flatMap((server) => unread.get(server) ?? []);
    for (const server of cluster.servers) {
      if (answers.has(server)) {
        unread.delete(server);
        continue;
      }
      const gap = entryOf(unread, server, () => ({ fromMs, readElsewhere: new Set<string>() }));
      for (const { id, atMs } of all) if (atMs < gap.fromMs + REFILED_WITHIN_MS) gap.readElsewhere.add(id);
    }
    return {
      letters: all.filter(({ atMs }) => atMs >= fromMs),
      missed: all.filter(({ id, atMs }) => atMs < fromMs && !returned.some((gap) => gap.readElsewhere.has(id))),
    };
  }

  private async from(server: Server, fromMs: number, toMs: number): Promise<FiledLetter[]> {
    const rows = await server.select<Omit<FiledLetter, 'body'> & { body: string }>(
      `SELECT id, kind, body, at_ms AS atMs FROM ${this.cluster.local('letters')} WHERE at_ms >= ${literal(fromMs)} AND at_ms < ${literal(toMs)}`,
      { timeoutMs: 2 * TIMEOUT_MS.brief },
    );
    return rows.map((row) => ({ ...row, body: Buffer.from(row.body, 'base64') }));
  }
}
