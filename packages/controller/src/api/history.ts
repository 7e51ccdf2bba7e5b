export interface HistoryColumn {
  readonly timeMs: number;
  readonly count: number;
  readonly errors: number;
  readonly meanMs: number;
  readonly p50Ms: number;
  readonly p95Ms: number;
  readonly p99Ms: number;
  /** `counts[i]` is the number of spans in row `firstRow + i`. */
  readonly firstRow: number;
  readonly counts: number[];
}

export interface History {
  /** The roll-up that was read, and the time that each column covers. */
  readonly resolutionMs: number;
  readonly stepMs: number;
  /** The durations that bound the rows, from the lowest. */
  readonly edgesMs: number[];
  /** Only those with data. */
  readonly columns: HistoryColumn[];
}
