import { UTILITIES, type Utility } from './utilities.ts';

/** `sample` keeps an ε share, and is the one pin that thins entry spans too, each with its whole request. */
export const PIN_CHOICES = ['always', 'never', 'sample'] as const;

/** Matches operations by the names that the ranking shows. `*` stands for any text, and a missing field for all. */
export interface Pin {
  readonly service?: string;
  readonly operation?: string;
  readonly peer?: string;
  readonly keep: (typeof PIN_CHOICES)[number];
}

/** Renames the spans of services that have no agent. */
export interface RewriteRule {
  readonly service?: string;
  readonly match: RegExp;
  readonly replace: string;
}

export interface LearnerSettings {
  readonly epochMs: number;
  /** P: an operation is vital only above this percentile of its endpoint's utilities. */
  readonly percentile: number;
  /** ε: the least probability of any operation, and so the share of traces that stay whole. */
  readonly epsilon: number;
  readonly utility: Utility;
  readonly budget: { readonly share?: number; readonly spansPerSecond?: number };
  readonly pins: readonly Pin[];
  /** An operation is kept until this many of its spans have been seen. */
  readonly knownAfterSpans: number;
  /** An operation that has not been seen for this long is forgotten. */
  readonly expireAfterMs: number;
  /** A regression that has lasted this long becomes the new baseline. */
  readonly acceptAfterMs: number;
  /** How long a trace that visibly lacks spans waits for them. */
  readonly traceWindowMs: number;
  readonly rewrite: readonly RewriteRule[];
}

export const DEFAULT_SETTINGS: LearnerSettings = {
  epochMs: 5000,
  percentile: 75,
  epsilon: 0.05,
  utility: UTILITIES.blend,
  budget: {},
  pins: [],
  knownAfterSpans: 5,
  expireAfterMs: 3_600_000,
  acceptAfterMs: 1_800_000,
  traceWindowMs: 10_000,
  rewrite: [],
};
