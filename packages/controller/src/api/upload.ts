export interface Imported {
  traces: number;
  spans: number;
  /** Spans that the store had already. */
  known: number;
}

export interface Uploaded extends Imported {
  readonly warnings: string[];
  readonly extent: { fromMs: number; toMs: number };
}
