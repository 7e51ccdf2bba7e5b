import { type Attributes, SpanKind } from '@opentelemetry/api';
import { MAX_NESTING } from '../../config/limits.ts';

/** Input that is not the traces it should be. The message names the field. */
export class ShapeError extends Error {}

export class NestingError extends ShapeError {}

/** Told of each span that has to be left out of input that is otherwise sound. It returns no spans, for `flatMap`. */
export type Reject = (reason: string) => never[];

/** Reads one span. If it alone is damaged, it alone is left out. `read` returns nothing for bad ids. */
export function oneSpan<Span>(read: () => Span | undefined, reject: Reject): Span | never[] {
  try {
    return read() ?? reject(BAD_IDS);
  } catch (error) {
    if (error instanceof ShapeError && !(error instanceof NestingError)) return reject(error.message);
    throw error;
  }
}

export const BAD_IDS = 'its trace id or span id is missing or malformed';

/** Times beyond this, in the year 2255, would not be exact in a double. */
export const MAX_MICROS: number = 2 ** 53;

export function checkNesting(depth: number): void {
  if (depth > MAX_NESTING) throw new NestingError(`an attribute is nested more than ${MAX_NESTING} levels deep`);
}

const KINDS = new Map([
  ['server', SpanKind.SERVER],
  ['client', SpanKind.CLIENT],
  ['producer', SpanKind.PRODUCER],
  ['consumer', SpanKind.CONSUMER],
]);

export const kindNamed = (name: string): SpanKind => KINDS.get(name.toLowerCase()) ?? SpanKind.INTERNAL;

export const serviceOf = (resource: Attributes): string =>
  String(resource['service.name'] || 'unknown_service').slice(0, 255);
