/** A mean must move by this factor, over at least this many calls on each side, to be marked. */
const FACTOR = 1.2;
const MIN_CALLS = 5;

export type Change = 'new' | 'gone' | 'slower' | 'faster' | 'same';

/** Of traces or of spans. */
export interface Metrics {
  readonly count: number;
  readonly errors: number;
  readonly errorRate: number;
  readonly meanUs: number;
}

/** With a baseline, the same for that and how the two differ. */
export interface Compared extends Metrics {
  readonly baseline?: Metrics;
  readonly change?: Change;
}

function changeOf(now: Metrics, before: Metrics, leastUs: number): Change {
  if (before.count === 0) return now.count === 0 ? 'same' : 'new';
  if (now.count === 0) return 'gone';
  if (Math.min(now.count, before.count) < MIN_CALLS || Math.abs(now.meanUs - before.meanUs) < leastUs) return 'same';
  if (now.meanUs > before.meanUs * FACTOR) return 'slower';
  return before.meanUs > now.meanUs * FACTOR ? 'faster' : 'same';
}

/** Sums for the selection, which is side 0, and for its baseline. */
export class Sides {
  private readonly sums = [0, 1].map(() => ({ count: 0, errors: 0, sumUs: 0 }));

  /** The time on both sides, by which lists are ordered. */
  get weight(): number {
    return this.sums.reduce((total, { sumUs }) => total + sumUs, 0);
  }

  add(side: number, count: number, errors: number, sumUs: number): void {
    const sums = this.sums[side] as (typeof this.sums)[number];
    sums.count += count;
    sums.errors += errors;
    sums.sumUs += sumUs;
  }

  /** A mean that has moved by less than `leastUs` is the same. */
  compared(hasBaseline: boolean, leastUs = 0): Compared {
    const [now, before] = this.sums.map(({ count, errors, sumUs }) => ({
      count,
      errors,
      errorRate: Number((errors / (count || 1)).toPrecision(4)),
      meanUs: Math.round((sumUs / (count || 1)) * 10) / 10,
    })) as [Metrics, Metrics];
    return hasBaseline ? { ...now, baseline: before, change: changeOf(now, before, leastUs) } : now;
  }
}
