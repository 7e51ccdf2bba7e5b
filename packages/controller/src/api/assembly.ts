import type { OperationSummary } from '@spanwise/agent/internal';
import type { OperationKey } from '@spanwise/sampler/internal';

// What the pipeline and the control loop tell each other once an epoch. It crosses between threads, so it is plain data.

export interface ServiceOperation {
  readonly service: string;
  readonly key: OperationKey;
}

/** What has been learned of an operation that assembly needs to know. */
export interface OperationTraits {
  /** The service that usually answers its calls, whose part of a trace may be missing without any other sign. */
  readonly callee: string | undefined;
  /** Whether enough of a client's calls have been seen to say that nothing answers them. */
  readonly isFamiliar: boolean;
  readonly isCoveringLeaf: boolean;
}

export type TraitsChange = ServiceOperation & OperationTraits;

/** Of spans that came with no agent's summary. */
export interface TimedSummary {
  readonly service: string;
  readonly timeMs: number;
  readonly summary: OperationSummary;
  /** The spans whose duration is exactly a bound of `BUCKETS_US`, for each of those. */
  readonly atBounds: readonly number[];
}

/** Whole traces, reduced to what learning needs. The columns have an item for each span, a trace's root first. */
export interface TraceDigests {
  readonly operations: readonly ServiceOperation[];
  readonly services: readonly string[];
  readonly spanCounts: readonly number[];
  /** An index into `operations`. */
  readonly operation: Uint32Array;
  /** An index into `services`, for a span that waits for another service. Otherwise -1. */
  readonly callee: Int32Array;
  /** 1 for a leaf that covers one of its siblings. */
  readonly coversSibling: Uint8Array;
  readonly selfUs: Float64Array;
  readonly criticalUs: Float64Array;
}

/** What an epoch's closed traces have to teach. */
export interface Assembled {
  readonly summaries: readonly TimedSummary[];
  readonly digests: TraceDigests;
  /** Whether the pipeline knows no traits, as after its start, and wants them all with the next epoch. */
  readonly needsAllTraits: boolean;
}
