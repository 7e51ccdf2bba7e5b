import { type Span, SpanKind } from '@opentelemetry/api';
import { displayName, type Operation } from '../keys/operation.ts';
import { SKIPPED_COUNT_ATTRIBUTE, SKIPPED_TIME_ATTRIBUTE } from '../span-attributes.ts';

/** Skipped time is worth explaining from this many milliseconds and this share of the request. */
const MATERIAL = { ms: 2, share: 0.1 };
/** An operation is named if it has this share of the skipped time. */
const NAMED_SHARE = 0.05;
const MAX_NAMED = 5;

export const isMaterial = (skippedMs: number, requestMs: number): boolean =>
  skippedMs >= MATERIAL.ms && skippedMs >= requestMs * MATERIAL.share;

function labelOf({ key, isDatabaseCall }: Operation): string {
  const hasPeer = key.kind === SpanKind.CLIENT && key.target !== '' && !isDatabaseCall;
  return hasPeer ? `${key.name} ${key.target}` : displayName(key);
}

/** The self time of one request's skipped spans, by operation. */
export class SkippedTime {
  totalMs = 0;
  private count = 0;
  private readonly byOperation = new Map<Operation, { count: number; ms: number }>();

  add(operation: Operation, selfMs: number): void {
    const sums = this.byOperation.get(operation) ?? { count: 0, ms: 0 };
    if (sums.count++ === 0) this.byOperation.set(operation, sums);
    sums.ms += selfMs;
    this.totalMs += selfMs;
    this.count++;
  }

  /** Writes, for example, `30 × SELECT authors, 29 ms; 1 × render, 2.4 ms`. */
  describeOn(entry: Span): void {
    const byLabel = new Map<string, { count: number; ms: number }>();
    for (const [operation, { count, ms }] of this.byOperation) {
      // A query builder and its driver each have a span for the same query.
      const same = byLabel.get(labelOf(operation));
      byLabel.set(labelOf(operation), { count: Math.max(count, same?.count ?? 0), ms: ms + (same?.ms ?? 0) });
    }
    const named = [...byLabel]
      .sort(([, one], [, other]) => other.ms - one.ms)
      .filter(([, { ms }], rank) => rank === 0 || (rank < MAX_NAMED && ms >= this.totalMs * NAMED_SHARE))
      .map(
        ([label, { count, ms }]) => `${count} × ${label}, ${ms < 10 ? Number(ms.toPrecision(2)) : Math.round(ms)} ms`,
      );
    entry.setAttribute(SKIPPED_COUNT_ATTRIBUTE, this.count);
    entry.setAttribute(SKIPPED_TIME_ATTRIBUTE, named.join('; '));
  }
}
