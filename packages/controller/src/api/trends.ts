import type { SpanCount } from './ranking.ts';

/** Counts a second. */
export interface SavingsPoint extends SpanCount {
  readonly timeMs: number;
}

/** Means over a step. */
export interface BeliefPoint {
  readonly timeMs: number;
  readonly utility: number;
  readonly confidence: number;
  readonly probability: number;
  readonly meanMs: number;
  /** The mean and the deviation of the Beta belief about its utility within its endpoint. */
  readonly belief: number;
  readonly deviation: number;
}
