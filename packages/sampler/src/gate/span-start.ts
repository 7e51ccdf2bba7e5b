import type { Context, SpanContext, SpanKind, SpanOptions } from '@opentelemetry/api';
import type { Operation } from '../keys/operation.ts';
import type { SpanSource } from './span-source.ts';
import type { Timing } from './timing.ts';

/** All that is known of a span as it starts. */
export interface SpanStart {
  readonly source: SpanSource;
  readonly name: string;
  readonly kind: SpanKind;
  readonly options: SpanOptions | undefined;
  /** The context that it is started under, and the one that was active then. Mostly they are the same. */
  readonly context: Context;
  readonly active: Context;
  readonly operation: Operation;
  readonly start: number;
  /** The parent, where it has passed the gate. */
  readonly parent: Timing | undefined;
  /** Otherwise its context, where that is valid. */
  readonly foreignParent: SpanContext | undefined;
}
