import type { Report } from '@spanwise/agent/internal';
import { RANDOM_RANGE } from '@spanwise/sampler/internal';
import type { TimedSummary } from '../../../api/assembly.ts';
import { originOf, processOf } from '../../../model/origin.ts';
import { plausibleSummaries } from '../../../model/plausibility.ts';
import type { Span } from '../../../model/span.ts';
import { spansInReport } from '../../../pipeline/reported-spans.ts';
import { idOfSummary } from '../../../pipeline/span-summaries.ts';
import { BUCKETS, type InputWriter, idOfPiece, type Piece, type PieceReport } from '../../fleet-store.ts';
import { histogramRecordsOf, toHistogramRecord } from '../../records.ts';
import type { Row } from '../../rows.ts';
import type { Write } from '../../store.ts';
import { Batches, randomId } from '../batches.ts';
import type { Cluster } from '../cluster.ts';
import type { TableName } from '../schema.ts';
import { TIMEOUT_MS } from '../server.ts';
import { tabSeparated } from '../tab-separated.ts';
import { dataOf, identifiedRowsOf, joinedData, type TableData, type TableRows } from '../table-data.ts';
import { agentBodyOf, pieceBodyOf } from './report-bodies.ts';
import { addAssemblyColumns, addLearningColumns } from './summary-columns.ts';

/** Each sender waits for its batch, and an agent for 3 s at most. The more senders share a batch, the longer they wait. */
const SPACING_MS = { least: 500, perSender: 10, most: 1000 };
const spacingMsAfter = (senders: number): number =>
  Math.min(SPACING_MS.most, Math.max(SPACING_MS.least, senders * SPACING_MS.perSender));
const CONTENT: readonly TableName[] = ['spans', 'resources', 'histograms', 'reports'];

interface Item {
  readonly data: TableData;
  readonly nowMs: number;
  readonly buckets: Uint8Array;
  readonly piece: number | undefined;
}

const rowsOf = (write: Write): TableRows => identifiedRowsOf(write, new Map());

/** Stores what comes in, once. All of a batch goes to one server, and its row in `batches` goes last. */
export class ClickHouseInputWriter implements InputWriter {
  private readonly cluster: Cluster;
  private readonly batches = new Batches<Item>(spacingMsAfter, (items, id) => this.send(items, id));

  private receiptsWritten: Promise<unknown> | undefined;

  constructor(cluster: Cluster) {
    this.cluster = cluster;
  }

  writeSpans(spans: readonly Span[], nowMs: number): Promise<void> {
    return this.add(rowsOf({ nowMs, spans }), nowMs);
  }

  writeReport(report: Report, timeMs: number, nowMs: number): Promise<void> {
    const { agentId, sequence, service, requests, wholeBelow, thinnedTraceIds } = report;
    const [spans, histograms] = [spansInReport(report, nowMs), histogramRecordsOf(report, timeMs)];
    const rows = rowsOf({ nowMs, spans, histograms, receipts: [{ agentId, sequence }] });
    const [origin, summaries] = [processOf(report), plausibleSummaries(report)];
    for (const [at, summary] of summaries.entries()) addLearningColumns(rows.histograms?.[at] as Row, origin, summary);
    const isSound = summaries.length === report.operations.length;
    const row = {
      sender: agentId,
      sequence,
      service,
      service_id: originOf(report).serviceId,
      whole_below: Math.round(wholeBelow * RANDOM_RANGE),
      is_old_agent: requests === undefined,
      thinned: `[${thinnedTraceIds.map((traceId) => `'${traceId}'`)}]`,
      body: agentBodyOf(isSound ? report : { ...report, requests: requests && [] }),
    };
    return this.add({ ...rows, reports: [row] }, nowMs);
  }

  writePiece(piece: Piece, report: PieceReport, summaries: readonly TimedSummary[], nowMs: number): Promise<void> {
    const histograms = summaries.map((each) => ({
      id: JSON.stringify([idOfPiece(piece), each.timeMs, idOfSummary(each.origin, each.summary)]),
      ...toHistogramRecord(each),
    }));
    const rows = rowsOf({ nowMs, histograms });
    for (const [at, each] of summaries.entries()) {
      addLearningColumns(rows.histograms?.[at] as Row, each.origin, each.summary);
      addAssemblyColumns(rows.histograms?.[at] as Row, each);
    }
    const row = { sender: `share ${piece.share}`, sequence: piece.epoch, is_piece: true, body: pieceBodyOf(report) };
    return this.add({ ...rows, reports: [row] }, nowMs, idOfPiece(piece));
  }

  async drained(): Promise<void> {
    await this.batches.drained();
    await this.receiptsWritten;
  }

  private add(rows: TableRows, givenMs: number, piece?: number): Promise<void> {
    const { spans = [], histograms = [], reports = [] } = rows;
    const [nowMs, report] = [Math.floor(givenMs), randomId()];
    return this.batches.add((batch) => {
      for (const row of spans) row.batch = batch;
      for (const row of histograms) {
        row.batch = batch;
        row.report = report;
      }
      for (const row of reports) Object.assign(row, { batch, report, summaries: histograms.length, stored_ms: nowMs });
      const buckets = Uint8Array.from(spans, (row) => (row.trace_key as number) % BUCKETS);
      return { data: dataOf(rows), nowMs, buckets, piece };
    });
  }

  private send(items: readonly Item[], id: number): Promise<void> {
    const { cluster } = this;
    const spansByBucket = new Uint32Array(BUCKETS);
    for (const { buckets } of items) for (const bucket of buckets) (spansByBucket[bucket] as number)++;
    const all = items.map(({ data }) => data);
    const listing = {
      batch: id,
      from_ms: items.reduce((least, { nowMs }) => Math.min(least, nowMs), Infinity),
      reports: all.filter((data) => data.reports).length,
      spans_by_bucket: `[${spansByBucket}]`,
      pieces: `[${items.flatMap(({ piece }) => piece ?? [])}]`,
    };
    return cluster.onAny(async (server) => {
      const insert = async (table: TableName, data = joinedData(all, table)): Promise<unknown> =>
        data && cluster.insert(server, table, data, TIMEOUT_MS.write);
      await Promise.all(CONTENT.map((table) => insert(table)));
      await insert('batches', tabSeparated('batches', [{ ...listing, stored_ms: Date.now() }]));
      // A receipt turns a repeat away, so it must not be there before the batch is. It matters only an hour later, so nobody waits.
      this.receiptsWritten = insert('receipts').catch(() => {});
    }, 'input');
  }
}
