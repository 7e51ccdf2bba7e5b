import { type Distribution, Histogram, type Report } from '@spanwise/agent/internal';
import type { OperationKey } from '@spanwise/sampler/internal';
import type { ServiceOperation, TraceDigests } from '../../../api/assembly.ts';
import { entryOf } from '../../../model/entry-of.ts';
import { ORIGIN_KEYS, type Origin } from '../../../model/origin.ts';
import type { PieceReport } from '../../fleet-store.ts';

// What reports say besides their summaries and spans, as JSON. Controllers of different releases read each other's
// during an upgrade. Add fields, and change none.

export interface Bins {
  readonly bins: number[];
  readonly counts: number[];
}

function binsOf(histogram: Histogram): Bins {
  const [bins, counts]: [number[], number[]] = [[], []];
  histogram.forEachBin((bin, count) => {
    bins.push(bin);
    counts.push(count);
  });
  return { bins, counts };
}

/** A bin can be there more than once. */
export function histogramOf(bins: readonly number[], counts: readonly number[]): Histogram {
  const histogram = new Histogram();
  for (let at = 0; at < bins.length; at++) histogram.addToBin(bins[at] as number, counts[at] as number);
  return histogram;
}

export type PlainDistribution = Omit<Distribution, 'histogram'> & Bins;

export const toPlain = ({ sum, sumOfSquares, histogram }: Distribution): PlainDistribution => ({
  sum,
  sumOfSquares,
  ...binsOf(histogram),
});

export const fromPlain = ({ sum, sumOfSquares, bins, counts }: PlainDistribution): Distribution => ({
  sum,
  sumOfSquares,
  histogram: histogramOf(bins, counts),
});

type PlainKey = [scope: string, kind: number, name: string, target: string];

const toPlainKey = ({ scope, kind, name, target }: OperationKey): PlainKey => [scope, kind, name, target];
const fromPlainKey = ([scope, kind, name, target]: PlainKey): OperationKey => ({ scope, kind, name, target });

/** With no summaries, every step of its requests is one of `earlierSteps`, at the index that it had. */
export function agentBodyOf(report: Report): string {
  const { operations, earlierSteps = [], resource, runtime, requests } = report;
  return JSON.stringify({
    ...report,
    resource: Object.fromEntries(ORIGIN_KEYS.filter((key) => key in resource).map((key) => [key, resource[key]])),
    runtime: runtime && { ...runtime, loopDelay: toPlain(runtime.loopDelay) },
    earlierSteps: requests?.length ? [...operations, ...earlierSteps].map(toPlainKey) : [],
    operations: [],
    spans: [],
    thinnedTraceIds: [],
  });
}

export function agentReportIn(body: string): Report {
  const report = JSON.parse(body);
  report.earlierSteps = report.earlierSteps.map(fromPlainKey);
  if (report.runtime) report.runtime.loopDelay = fromPlain(report.runtime.loopDelay);
  return report;
}

const COLUMN_TYPES = {
  parent: Int32Array,
  origin: Uint32Array,
  failed: Uint8Array,
  isEntry: Uint8Array,
  operation: Uint32Array,
  callee: Int32Array,
  coversSibling: Uint8Array,
  selfUs: Float64Array,
  criticalUs: Float64Array,
} satisfies Partial<Record<keyof TraceDigests, unknown>>;
const COLUMNS = Object.keys(COLUMN_TYPES) as (keyof typeof COLUMN_TYPES)[];

/** An index into the origins, and the key. */
type PlainOperation = [number, PlainKey];

export function pieceBodyOf({ digests, queueWaits, examples, verdicts }: PieceReport): string {
  const origins = new Map(digests.origins.map((origin, at) => [origin, at]));
  const plain = ({ origin, key }: ServiceOperation): PlainOperation => [
    entryOf(origins, origin, () => origins.size),
    toPlainKey(key),
  ];
  const body = {
    traces: digests.traces,
    spanCounts: digests.spanCounts,
    operations: digests.operations.map(plain),
    columns: Object.fromEntries(COLUMNS.map((name) => [name, [...digests[name]]])),
    queueWaits: queueWaits.map((each) => [plain(each), toPlain(each.waits), each.firstMs]),
    examples: examples.map((each) => [plain(each), each.example]),
    verdicts,
  };
  return JSON.stringify({ ...body, origins: [...origins.keys()] });
}

export function pieceReportIn(body: string): PieceReport {
  const { traces, spanCounts, operations, columns, queueWaits, examples, verdicts, origins } = JSON.parse(body);
  const operationOf = ([at, key]: PlainOperation): ServiceOperation => ({
    origin: origins[at] as Origin,
    key: fromPlainKey(key),
  });
  const typed = Object.fromEntries(COLUMNS.map((name) => [name, new COLUMN_TYPES[name](columns[name])]));
  return {
    digests: { traces, spanCounts, origins, operations: operations.map(operationOf), ...typed } as TraceDigests,
    queueWaits: queueWaits.map(([operation, waits, firstMs]: [PlainOperation, PlainDistribution, number]) => ({
      ...operationOf(operation),
      waits: fromPlain(waits),
      firstMs,
    })),
    examples: examples.map(([operation, example]: [PlainOperation, unknown]) => ({
      example,
      ...operationOf(operation),
    })),
    verdicts,
  };
}
