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

/** What became of the spans of one OTLP request, or of one poll of Jaeger. */
export interface SpansTaken {
  readonly stored: number;
  readonly refusals: Partial<Record<string, number>>;
  /** For the sender, in sentences. */
  readonly problems: string[];
}
