import { edgeOf, type Histogram, widthOf } from '@spanwise/agent/internal';
import type { History, HistoryColumn } from '../api/history.ts';
import { type HistoryReader, type HistoryStep, type OperationFilter, RESOLUTIONS } from './store.ts';

/** A log axis has no place for zero, so shorter times are drawn here. */
const SHORTEST_US = 0.1;

export interface Viewport extends OperationFilter {
  readonly fromMs: number;
  readonly toMs: number;
  /** In pixels. There are never more columns or rows than that. */
  readonly width: number;
  readonly height: number;
  readonly scale: 'log' | 'linear';
}

/** The coarsest roll-up that still gives every pixel a period, or a coarser one where retention has removed that. */
function resolutionFor({ fromMs, toMs, width }: Viewport, horizons: readonly number[]): number {
  const filling = Math.max(
    0,
    RESOLUTIONS.findLastIndex((resolution) => (toMs - fromMs) / resolution >= width),
  );
  const isKept = (level: number): boolean => (horizons[level] ?? 0) <= Math.max(fromMs, horizons.at(-1) ?? 0);
  return RESOLUTIONS.find((_, level) => level >= filling && isKept(level)) ?? (RESOLUTIONS.at(-1) as number);
}

/**
 * Rows of about equal height on the axis, each made of whole stored bins. A row that cut through a bin would have to
 * guess where its spans lie. Returns the edges, and each stored bin's row.
 */
function rowsFor(
  steps: readonly HistoryStep[],
  { height, scale }: Viewport,
): { edges: number[]; rowOf: Map<number, number> } {
  const present = new Set<number>();
  for (const { histogram } of steps) histogram.forEachBin((key) => present.add(key));
  const keys = [...present].filter((key) => edgeOf(key) >= 0).sort((a, b) => edgeOf(a) - edgeOf(b));
  const topOf = (key: number): number => edgeOf(key) + widthOf(key);
  const place = (micros: number): number => (scale === 'log' ? Math.log(Math.max(micros, SHORTEST_US)) : micros);
  const edges: number[] = [];
  const rowOf = new Map<number, number>();
  const [lowest, highest] = [keys[0], keys.at(-1)];
  if (lowest === undefined || highest === undefined) return { edges, rowOf };
  const bottom = place(edgeOf(lowest));
  const pixel = (place(topOf(highest)) - bottom) / height || 1;
  const pixelOf = (micros: number): number => Math.floor((place(micros) - bottom) / pixel + 1e-9);
  for (const [index, key] of keys.entries()) {
    const below = keys[index - 1];
    const startRow = (edge: number): void => {
      if (edges.length === 0 || pixelOf(edge) > pixelOf(edges.at(-1) as number)) edges.push(edge);
    };
    // A gap between bins gets an empty row, or the row below it would be drawn across the gap.
    if (below !== undefined && pixelOf(topOf(below)) < pixelOf(edgeOf(key))) startRow(topOf(below));
    startRow(edgeOf(key));
    rowOf.set(key, edges.length - 1);
  }
  return { edges: [...edges, topOf(highest)], rowOf };
}

const toMs = (micros: number): number => Number((micros / 1000).toPrecision(4));

function binned(histogram: Histogram, rowOf: ReadonlyMap<number, number>): Pick<HistoryColumn, 'firstRow' | 'counts'> {
  const counts: number[] = [];
  let firstRow: number | undefined;
  histogram.forEachBin((key, count) => {
    const row = rowOf.get(key);
    if (row === undefined) return;
    firstRow ??= row;
    while (counts.length <= row - firstRow) counts.push(0);
    (counts[row - firstRow] as number) += count;
  });
  return { firstRow: firstRow ?? 0, counts };
}

/** One operation's durations over time, as a heat map that fits a viewport. */
export async function historyFor(store: HistoryReader, viewport: Viewport): Promise<History> {
  const resolutionMs = resolutionFor(viewport, await store.horizons());
  const first = Math.floor(viewport.fromMs / resolutionMs);
  const end = Math.ceil(viewport.toMs / resolutionMs);
  const stepMs = Math.max(1, Math.ceil((end - first) / viewport.width)) * resolutionMs;
  const steps = await store.history({
    ...viewport,
    resolutionMs,
    stepMs,
    fromMs: first * resolutionMs,
    toMs: end * resolutionMs,
  });
  const { edges, rowOf } = rowsFor(steps, viewport);
  const columns = steps.map(({ timeMs, errors, sumUs, histogram }) => {
    const { count } = histogram;
    const [p50Ms = 0, p95Ms = 0, p99Ms = 0] = [0.5, 0.95, 0.99].map((q) => toMs(histogram.quantile(q)));
    return { timeMs, count, errors, meanMs: toMs(sumUs / count), p50Ms, p95Ms, p99Ms, ...binned(histogram, rowOf) };
  });
  return { resolutionMs, stepMs, edgesMs: edges.map(toMs), columns };
}
