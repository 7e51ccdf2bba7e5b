import type { Attributes, Exception, Span, TimeInput } from '@opentelemetry/api';
import { timeToExport } from './clock.ts';

/** An event or an exception that a skipped span was told of. */
export interface SpanEvent {
  readonly name: string;
  readonly attributes?: Attributes;
  readonly exception?: Exception;
  /** On the gate's clock. It counts only where no time was given. */
  readonly at: number;
  readonly givenTime?: TimeInput;
  /** Whether its request's entry span has been offered it. */
  isCarried?: boolean;
}

export function addEventTo(
  span: Span,
  { name, attributes, exception, at, givenTime }: SpanEvent,
  origin: number,
): void {
  const time = timeToExport(givenTime, at, origin);
  if (exception === undefined) span.addEvent(name, attributes, time);
  else span.recordException(exception, time);
}
