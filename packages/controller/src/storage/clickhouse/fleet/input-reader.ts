import { mapInSlices } from '../../../pipeline/time-slices.ts';
import type {
  Batch,
  BatchLister,
  InputReader,
  ListedBatch,
  MergedInput,
  MergedSummary,
  ReportId,
} from '../../fleet-store.ts';
import { StoreError } from '../../store.ts';
import type { Cluster } from '../cluster.ts';
import { isAmong, literal } from '../literal.ts';
import type { Server } from '../server.ts';
import { isInBatches } from './batch-condition.ts';
import type { LocalSpanReader } from './local-spans.ts';
import { agentReportIn, pieceReportIn } from './report-bodies.ts';
import { mergeQuery, rowsMergedIn, toMergedSummary } from './summary-columns.ts';

const IDS_PER_QUERY = 50_000;
const FAILED_SPANS = { perOperation: 3, most: 2000 };

interface ReportRow extends ReportId {
  readonly batch: number;
  readonly report: number;
  readonly summaries: number;
  readonly is_piece: number;
  readonly body: string;
}

function* summariesIn(lines: readonly string[]): Generator<MergedSummary> {
  for (const line of lines) yield toMergedSummary(line);
}

/**
 * Reads for the learner, in slices, since it shares a thread with the answers to agents. What it gets is counted
 * against what was written, since a replica can be behind.
 */
export class ClickHouseInputReader implements InputReader {
  private readonly cluster: Cluster;
  private readonly spans: LocalSpanReader;

  constructor(cluster: Cluster, spans: LocalSpanReader) {
    this.cluster = cluster;
    this.spans = spans;
  }

  batchLister(): BatchLister {
    let caughtUp = new Set<Server>();
    return async ({ gapMs, recentMs }, isKnown) => {
      const answers = await this.cluster.onAll(async (server) => ({
        server,
        batches: await this.batchesOn(server, caughtUp.has(server) ? recentMs : gapMs, isKnown),
      }));
      caughtUp = new Set(answers.map(({ server }) => server));
      const byId = new Map(answers.flatMap(({ batches }) => batches).map((batch) => [batch.id, batch]));
      const batches = [...byId.values()].sort((a, b) => a.fromMs - b.fromMs);
      return { batches, isComplete: answers.length === this.cluster.servers.length };
    };
  }

  async *merged(batches: readonly Batch[], isKnown: (id: ReportId) => boolean): AsyncGenerator<MergedInput> {
    let unread = batches;
    for (const server of this.cluster.inTurn('merge')) {
      if (unread.length === 0) return;
      const input = await this.mergedOn(server, unread, isKnown).catch((error) => {
        if (!(error instanceof StoreError)) throw error;
      });
      if (!input) continue;
      const read = new Set(input.batches);
      unread = unread.filter((batch) => !read.has(batch));
      yield input;
    }
  }

  private async batchesOn(server: Server, sinceMs: number, isKnown: (id: number) => boolean): Promise<ListedBatch[]> {
    const recent = `FROM ${this.cluster.local('batches')} WHERE stored_ms >= ${literal(sinceMs)}`;
    const [all] = await server.select<{ ids: number[] }>(`SELECT groupArray(batch) AS ids ${recent}`);
    const ids = (all?.ids ?? []).filter((id) => !isKnown(id));
    const found: ListedBatch[][] = [];
    while (ids.length > 0)
      found.push(
        await server.select<ListedBatch>(
          `SELECT batch AS id, from_ms AS fromMs, reports, spans_by_bucket AS spansByBucket, pieces
           ${recent} AND ${isAmong('batch', ids.splice(0, IDS_PER_QUERY))}`,
        ),
      );
    return found.flat();
  }

  /** Undefined if the server has none of the batches in full. */
  private async mergedOn(
    server: Server,
    wanted: readonly Batch[],
    isKnown: (id: ReportId) => boolean,
  ): Promise<MergedInput | undefined> {
    const { batches, rows, repeats } = await this.reportsOn(server, wanted, isKnown);
    if (batches.length === 0) return undefined;
    const condition = `${isInBatches(batches)} AND NOT (${isAmong('report', repeats)})`;
    const lines = await server.selectLines(mergeQuery(this.cluster.local('histograms'), condition));
    const written = rows.reduce((sum, row) => sum + row.summaries, 0);
    if (lines.reduce((sum, line) => sum + rowsMergedIn(line), 0) < written) return undefined;
    const bodies = (isPiece: number): string[] =>
      rows.filter((row) => row.is_piece === isPiece).map(({ body }) => body);
    const failed = `${isInBatches(batches)} AND via_agent AND failed
      LIMIT ${FAILED_SPANS.perOperation} BY service, operation LIMIT ${FAILED_SPANS.most}`;
    return {
      batches,
      ids: rows.map(({ sender, sequence }) => ({ sender, sequence })),
      reports: await mapInSlices(bodies(0), agentReportIn),
      pieces: bodies(1).map(pieceReportIn),
      summaries: summariesIn(lines),
      failedSpans: rows.some((row) => !row.is_piece) ? (await this.spans.on(server, failed)).map(([span]) => span) : [],
    };
  }

  /** The batches whose reports are all there, the reports that are new, and the numbers of the others. */
  private async reportsOn(
    server: Server,
    wanted: readonly Batch[],
    isKnown: (id: ReportId) => boolean,
  ): Promise<{ batches: Batch[]; rows: ReportRow[]; repeats: number[] }> {
    const lines = await server.selectLines(
      `SELECT batch, report, sender, sequence, summaries, is_piece, body FROM ${this.cluster.local('reports')}
       WHERE ${isInBatches(wanted)} ORDER BY sequence`,
    );
    const all = await mapInSlices(lines, (line): ReportRow => JSON.parse(line));
    const counts = new Map<number, number>();
    for (const { batch } of all) counts.set(batch, (counts.get(batch) ?? 0) + 1);
    const batches = wanted.filter(({ id, reports }) => (counts.get(id) ?? 0) >= reports);
    const complete = new Set(batches.map(({ id }) => id));
    const rows = new Map<string, ReportRow>();
    const repeats: number[] = [];
    for (const row of all.filter(({ batch }) => complete.has(batch))) {
      const id = `${row.sequence} ${row.sender}`;
      // The same row can be there twice, if its batch went to two replicas.
      if (rows.get(id)?.report === row.report) continue;
      if (isKnown(row) || rows.has(id)) repeats.push(row.report);
      else rows.set(id, row);
    }
    return { batches, rows: [...rows.values()], repeats };
  }
}
