import type { History } from '../../api/history.ts';
import { appendTo } from '../../model/append-to.ts';
import { quantileOf } from '../distribution.ts';

/** A log axis has no place for zero. */
const SHORTEST_MS = 0.001;
/** Fewer spans than this for each column would be a scatter, and no heat. */
const SPANS_PER_COLUMN = 8;
const STEPS_MS = [100, 250, 500, 1000, 2000, 5000, 10_000, 15_000, 30_000, 60_000, 300_000, 900_000, 3_600_000];

export interface Timed {
  readonly timeMs: number;
  readonly durationMs: number;
  readonly failed: boolean;
}

export interface Grid {
  readonly columns: number;
  readonly rows: number;
  readonly scale: 'log' | 'linear';
}

/** The same heat map as the store's history, from single spans. It serves periods too short for whole minutes. */
export function historyOfSpans(spans: readonly Timed[], { columns, rows, scale }: Grid): History {
  const boundsOf = (field: 'timeMs' | 'durationMs'): [number, number] =>
    spans.reduce(([least, most], span) => [Math.min(least, span[field]), Math.max(most, span[field])], [Infinity, 0]);
  if (spans.length === 0) return { resolutionMs: 0, stepMs: 1000, edgesMs: [], columns: [] };
  const [[firstMs, lastMs], [shortest, longest]] = [boundsOf('timeMs'), boundsOf('durationMs')];
  const wanted = (lastMs - firstMs) / Math.min(columns, Math.max(12, spans.length / SPANS_PER_COLUMN));
  const stepMs = STEPS_MS.find((step) => step >= wanted) ?? Math.ceil(wanted / 3_600_000) * 3_600_000;
  const place = (ms: number): number => (scale === 'log' ? Math.log(Math.max(ms, SHORTEST_MS)) : ms);
  const [bottom, top] = [place(shortest * 0.95), place(longest * 1.05 + SHORTEST_MS)];
  const edgeAt = (row: number): number => bottom + ((top - bottom) * row) / rows;
  const steps = new Map<number, Timed[]>();
  for (const span of spans) appendTo(steps, Math.floor(span.timeMs / stepMs) * stepMs, span);
  return {
    resolutionMs: 0,
    stepMs,
    edgesMs: Array.from({ length: rows + 1 }, (_, row) => (scale === 'log' ? Math.exp(edgeAt(row)) : edgeAt(row))),
    columns: [...steps]
      .sort((a, b) => a[0] - b[0])
      .map(([timeMs, some]) => {
        const durations = Float64Array.from(some, (span) => span.durationMs).sort();
        const counts = Array.from({ length: rows }, () => 0);
        for (const ms of durations)
          (counts[Math.min(rows - 1, Math.floor(((place(ms) - bottom) / (top - bottom || 1)) * rows))] as number)++;
        const [p50Ms = 0, p95Ms = 0, p99Ms = 0] = [0.5, 0.95, 0.99].map((q) => quantileOf(durations, q));
        const meanMs = durations.reduce((sum, ms) => sum + ms, 0) / some.length;
        return {
          timeMs,
          count: some.length,
          errors: some.filter((span) => span.failed).length,
          meanMs,
          p50Ms,
          p95Ms,
          p99Ms,
          firstRow: 0,
          counts,
        };
      }),
  };
}
