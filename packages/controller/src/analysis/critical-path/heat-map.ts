import { appendTo } from '../../model/append-to.ts';
import type { Named } from '../../model/names.ts';
import { quantileOf, tidy } from '../distribution.ts';
import type { Chain } from './call-chains.ts';
import { operationTimes, type PathTable, type Row } from './path-table.ts';

const MAX_COLUMNS = 100;
const MAX_ROWS = 40;
const TOP_CHAINS = 5;
/** A row's percentiles come from this many traces, evenly spaced by latency. */
const MAX_MEASURED = 2000;

export type Metric = 'exclusive' | 'inclusive';
export type Rank = 'p50' | 'p95' | 'p99';

export interface HeatRow extends Named {
  readonly p50Us: number;
  readonly p95Us: number;
  readonly p99Us: number;
  /** One for each column. */
  readonly cellsUs: number[];
  /** The ways in which it is reached, with their shares of its exclusive time. */
  readonly chains: { readonly chain: Named[]; readonly share: number }[];
}

export interface HeatMap {
  readonly metric: Metric;
  /** The slowest first. */
  readonly columns: { readonly traceId: string; readonly durationUs: number }[];
  readonly rows: HeatRow[];
  /** Of which `rows` has the first. */
  readonly operations: number;
}

/** Keeps the first and the last. */
export function evenlySpaced<Item>(items: readonly Item[], most: number): readonly Item[] {
  if (items.length <= most) return items;
  return Array.from({ length: most }, (_, at) => items[Math.round((at * (items.length - 1)) / (most - 1))] as Item);
}

/** CRISP's operation-by-trace heat map, from one endpoint's rows in order of latency. */
export function heatMapOf(table: PathTable, sorted: readonly Row[], metric: Metric, sortBy: Rank): HeatMap {
  const field = `${metric}Us` as const;
  const timesOf = (rows: readonly Row[]) => rows.map((row) => operationTimes(table.merge([row])));
  const columns = evenlySpaced(sorted, MAX_COLUMNS).toReversed();
  const [shown, measured] = [timesOf(columns), timesOf(evenlySpaced(sorted, MAX_MEASURED))];
  const reached = new Map<number, [Chain, number][]>();
  for (const entry of table.merge(sorted)) appendTo(reached, entry[0].operation, entry);

  const ranked = [...reached].map(([operation, chains]) => {
    const times = Float64Array.from(measured, (trace) => trace.get(operation)?.[field] ?? 0).sort();
    const [p50Us = 0, p95Us = 0, p99Us = 0] = [0.5, 0.95, 0.99].map((q) => tidy(quantileOf(times, q)));
    return { operation, chains, total: chains.reduce((sum, [, micros]) => sum + micros, 0), p50Us, p95Us, p99Us };
  });
  ranked.sort((a, b) => b[`${sortBy}Us`] - a[`${sortBy}Us`] || b.total - a.total);
  const rows = ranked.slice(0, MAX_ROWS).map(({ operation, chains, total, ...percentiles }) => ({
    ...table.chains.operations.named(operation),
    ...percentiles,
    cellsUs: shown.map((trace) => tidy(trace.get(operation)?.[field] ?? 0)),
    chains: chains
      .sort((a, b) => b[1] - a[1])
      .slice(0, TOP_CHAINS)
      .map(([chain, micros]) => ({ chain: table.chains.namesAlong(chain), share: tidy(micros / (total || 1)) })),
  }));
  return {
    metric,
    columns: columns.map(({ traceId, durationUs }) => ({ traceId, durationUs: tidy(durationUs) })),
    rows,
    operations: ranked.length,
  };
}
