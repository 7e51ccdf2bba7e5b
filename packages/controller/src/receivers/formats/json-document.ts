import { isObject } from '../../model/json-object.ts';
import type { Span } from '../../model/span.ts';
import { spansInJaeger } from './jaeger-json.ts';
import { textIn } from './json-values.ts';
import { spansInOtlp } from './otlp-json.ts';
import type { Reject } from './reading.ts';
import { spansInZipkin } from './zipkin-json.ts';

export interface Batch {
  readonly format: string;
  readonly spans: Span[];
  /** What the source itself said had gone wrong. */
  readonly complaint?: string;
}

const READERS: Record<string, (document: unknown, reject: Reject) => Span[] | undefined> = {
  'OTLP JSON': (document, reject) => {
    const items: unknown[] = Array.isArray(document) ? document : [document];
    const lists = items.map((item) => (isObject(item) ? spansInOtlp(item, reject) : undefined));
    return lists.every((list) => list !== undefined) ? lists.flat() : undefined;
  },
  'Jaeger JSON': spansInJaeger,
  'Zipkin JSON': spansInZipkin,
};

/** A saved answer of Jaeger's lists its errors beside the data. */
const complaintIn = (document: unknown): string | undefined =>
  isObject(document) && Array.isArray(document.errors)
    ? textIn(document.errors[0]?.msg).slice(0, 300) || undefined
    : undefined;

/** Undefined for JSON that is none of the formats. */
export function spansInDocument(document: unknown, reject: Reject): Batch | undefined {
  for (const [format, read] of Object.entries(READERS)) {
    const spans = read(document, reject);
    if (spans) return { format, spans, complaint: complaintIn(document) };
  }
  return undefined;
}
