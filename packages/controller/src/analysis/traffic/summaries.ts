import type { Histogram, Policy } from '@spanwise/agent/internal';

/** What summaries are kept apart by. `operation` is a name as the ranking shows it. */
const DIMENSIONS = ['service', 'namespace', 'environment', 'version', 'operation', 'target', 'scope'] as const;
export type Dimension = (typeof DIMENSIONS)[number];

/** What became of some spans. All are 0 in summaries that a store of the first release holds. */
export interface Tallies {
  readonly entrySpans: number;
  readonly innerSpans: number;
  /** These three add up to the spans that an agent counted. The rescued ones are among the kept. */
  readonly kept: number;
  readonly skipped: number;
  readonly untraced: number;
  readonly rescued: number;
  readonly skippedErrors: number;
  readonly slowRequests: number;
  readonly thinnedSlowRequests: number;
  readonly keptBytes: number;
  readonly skippedBytes: number;
}

export const NO_TALLIES: Tallies = {
  ...{ entrySpans: 0, innerSpans: 0, kept: 0, skipped: 0, untraced: 0, rescued: 0, skippedErrors: 0 },
  ...{ slowRequests: 0, thinnedSlowRequests: 0, keptBytes: 0, skippedBytes: 0 },
};
export const TALLY_NAMES = Object.keys(NO_TALLIES) as (keyof Tallies)[];

/** Whole milliseconds. Steps count from `fromMs`. */
export interface Period {
  readonly fromMs: number;
  readonly toMs: number;
  readonly stepMs: number;
}

export interface ResolvedPeriod extends Period {
  /** The length of the roll-up to read, or less than the shortest for summaries as they came. */
  readonly resolutionMs: number;
}

export interface SummaryQuery extends ResolvedPeriod {
  /** Each is one value or any of several. */
  readonly where?: Partial<Record<Dimension, string | readonly string[]>>;
  /** Each is a part of "service operation", in either case of the letters A to Z. */
  readonly words?: readonly string[];
  /** Only the operations at which requests enter a service. */
  readonly onlyEndpoints?: boolean;
  /** There is a row for each step and each value of these. */
  readonly by?: readonly Dimension[];
  readonly withHistograms?: boolean;
  /** The rows with the most spans. */
  readonly limit?: number;
}

/** Dimensions that were not asked for are empty, and so is a histogram. */
export interface SummaryRow extends Record<Dimension, string>, Tallies {
  readonly timeMs: number;
  readonly count: number;
  readonly errors: number;
  readonly sumUs: number;
  /** Of durations in microseconds. */
  readonly histogram: Histogram;
}

export const NO_DIMENSIONS = Object.fromEntries(DIMENSIONS.map((name) => [name, ''])) as Record<Dimension, string>;

/** The counts and histograms of all spans, kept or not: those of the store, or of the traces inside a report. */
export interface SummarySource {
  /** Whole steps that cover a time range, about `width` of them or fewer. */
  periodFor(fromMs: number, toMs: number, width: number): Promise<ResolvedPeriod>;
  /** In order of time. */
  summaries(query: SummaryQuery): Promise<SummaryRow[]>;
  /** The one in force, without its entries at the floor. */
  policyAt(serviceId: string, atMs: number): Promise<Policy | undefined>;
  /** Later steps may still get more spans. */
  readonly settledMs: number;
}

/** From the start of the resolution's period that a range begins in, to the end of the one that it ends in. */
export function periodOver(fromMs: number, toMs: number, width: number, resolutionMs: number): ResolvedPeriod {
  const [first, end] = [Math.floor(fromMs / resolutionMs), Math.ceil(toMs / resolutionMs)];
  const stepMs = Math.max(1, Math.ceil((end - first) / width)) * resolutionMs;
  return { resolutionMs, stepMs, fromMs: first * resolutionMs, toMs: end * resolutionMs };
}

export const inOneStep = (period: ResolvedPeriod): ResolvedPeriod => ({
  ...period,
  stepMs: period.toMs - period.fromMs,
});

/** As the databases do it. */
export const lowerCased = (text: string): string => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

export const isEndpoint = ({ entrySpans, innerSpans }: Tallies): boolean => entrySpans > 0 && entrySpans >= innerSpans;
