const MB = 1e6;
/** Node, DuckDB's code and the threads take this much before any data has come. */
const FIXED_BYTES = 200 * MB;
export const LEAST_MEMORY: number = 384 * MB;
export const LARGEST_DEFAULT_BODY: number = 32 * 2 ** 20;

/** Lists and maps inside one attribute. */
export const MAX_NESTING = 32;
export const MAX_ATTRIBUTE_LENGTH: number = 2 ** 20;

/** Whatever one of these turns away is counted under its name. */
export interface Limits {
  /** Before and after decompression. */
  readonly bodyBytes: number;
  /** Of requests that are being read or written. */
  readonly pendingBytes: number;
  /** In one request. Its attributes, events and links count as an eighth of a span each. */
  readonly spansPerRequest: number;
  /** These two keep a trace small enough to be read back. */
  readonly spansPerTrace: number;
  readonly bytesPerTrace: number;
  /** Waiting for more of their spans. */
  readonly openTraces: number;
  readonly openSpans: number;
  readonly services: number;
  readonly operations: number;
}

export const REFUSALS = [
  'attributeLength',
  'bodyBytes',
  'bytesPerTrace',
  'implausible',
  'invalidBody',
  'invalidSpan',
  'memory',
  'nesting',
  'openSpans',
  'openTraces',
  'operations',
  'pendingBytes',
  'services',
  'spansPerRequest',
  'spansPerTrace',
  'storeFailure',
  'unauthorized',
] as const;
export type Refusal = (typeof REFUSALS)[number];

/** A request is beyond a limit. One that is only beyond it for now can be sent again. */
export class LimitError extends Error {
  readonly refusal: Refusal;
  readonly isTemporary: boolean;

  constructor(message: string, refusal: Refusal, isTemporary = false) {
    super(message);
    this.refusal = refusal;
    this.isTemporary = isTemporary;
  }
}

/** How the controller's memory is shared out. Sizes are in bytes. */
export interface Budget {
  readonly limits: Limits;
  readonly database: { readonly bytes: number; readonly threads: number };
  readonly pipelineHeap: number;
  readonly reportHeap: number;
  /** For each of the threads that answer queries. */
  readonly queryHeap: number;
  readonly queryThreads: number;
}

/** Each count is its part's memory over what one item was measured to take there, with room for garbage. */
export function budgetOf(memory: number, cores: number, bodyBytes?: number): Budget {
  const free = Math.max(memory, LEAST_MEMORY) - FIXED_BYTES;
  const count = (bytesEach: number, most: number): number => Math.min(most, Math.floor(free / bytesEach));
  const queryThreads = free >= 1000 * MB ? 2 : 1;
  const body = bodyBytes ?? count(18, LARGEST_DEFAULT_BODY);
  return {
    limits: {
      bodyBytes: body,
      // A compressed body counts with both its sizes.
      pendingBytes: Math.max(count(12, 128 * 2 ** 20), body * 1.5),
      spansPerRequest: count(8000, 500_000),
      spansPerTrace: count(8000, 500_000),
      bytesPerTrace: count(16, 400 * MB),
      openTraces: count(8000, 500_000),
      openSpans: count(2700, 1_500_000),
      services: count(100_000, 20_000),
      operations: count(20_000, 200_000),
    },
    database: {
      bytes: count(5, 1000 * MB),
      threads: Math.max(1, Math.min(cores, count(400 * MB, 8))),
    },
    pipelineHeap: free * 0.4,
    reportHeap: 32 * MB + free * 0.05,
    queryHeap: free * (queryThreads === 1 ? 0.33 : 0.25),
    queryThreads,
  };
}

/** For commands and tests, which are not given a budget. */
export const AMPLE_BUDGET: Budget = budgetOf(8000 * MB, 2);
