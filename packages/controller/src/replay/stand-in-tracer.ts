import {
  type Attributes,
  type AttributeValue,
  type Context,
  createContextKey,
  type HrTime,
  type SpanContext,
  type SpanStatus,
  SpanStatusCode,
  type TimeInput,
  TraceFlags,
  trace,
} from '@opentelemetry/api';
import { type GatedTracer, NAMED_ATTRIBUTE, type SdkSpan } from '@spanwise/sampler/internal';
import { extended } from '../model/extended.ts';
import type { Span, SpanEvent } from '../model/span.ts';

const REPLAYED = createContextKey('spanwise.replayed');

interface Replayed {
  readonly recorded: Span;
  /** What head sampling says, for a root. */
  readonly isTraced: boolean;
}

/** The gate hands a span's context on to the tracer, also when it rescues the span later. */
export const replaying = (context: Context, recorded: Span, isTraced: boolean): Context =>
  context.setValue(REPLAYED, { recorded, isTraced } satisfies Replayed);

const replayedIn = (context: Context): Replayed => context.getValue(REPLAYED) as Replayed;

/** Takes the place of the SDK's span, with the ids of the recording. */
class StandInSpan implements SdkSpan {
  name: string;
  readonly attributes: Attributes;
  status: SpanStatus = { code: SpanStatusCode.UNSET };
  readonly parentSpanContext: SpanContext | undefined;
  readonly events: SpanEvent[] = [];
  private readonly recorded: Span;
  private readonly context: SpanContext;
  private readonly onExport: (span: Span) => void;

  constructor(name: string, attributes: Attributes | undefined, context: Context, onExport: (span: Span) => void) {
    const { recorded, isTraced } = replayedIn(context);
    const { traceId, spanId } = recorded;
    const parent = trace.getSpanContext(context);
    const traceFlags = parent?.traceFlags ?? (isTraced ? TraceFlags.SAMPLED : TraceFlags.NONE);
    this.name = name;
    this.attributes = { ...attributes };
    this.parentSpanContext = parent;
    this.recorded = recorded;
    this.context = { traceId, spanId, traceFlags, traceState: parent?.traceState };
    this.onExport = onExport;
  }

  spanContext(): SpanContext {
    return this.context;
  }

  isRecording(): boolean {
    return this.context.traceFlags === TraceFlags.SAMPLED;
  }

  setAttribute(key: string, value: AttributeValue): this {
    this.attributes[key] = value;
    return this;
  }

  setAttributes(attributes: Attributes): this {
    Object.assign(this.attributes, attributes);
    return this;
  }

  setStatus(status: SpanStatus): this {
    this.status = status;
    return this;
  }

  updateName(name: string): this {
    this.name = name;
    return this;
  }

  /** The time is always an `HrTime` here. */
  addEvent(name: string, attributes?: Attributes | TimeInput, time?: TimeInput): this {
    const [seconds, nanos] = time as HrTime;
    this.events.push({ name, attributes: attributes as Attributes, timeUs: seconds * 1e6 + Math.round(nanos / 1000) });
    return this;
  }

  end(): void {
    const { attributes, events } = this;
    if (NAMED_ATTRIBUTE in attributes) delete attributes[NAMED_ATTRIBUTE];
    this.onExport(extended(this.recorded, { parentId: this.parentSpanContext?.spanId ?? '', attributes, events }));
  }

  // Links come with the recording, and an exception is played as the event that it was recorded as.
  addLink(): this {
    return this;
  }

  addLinks(): this {
    return this;
  }

  recordException(): void {}
}

/** `onExport` gets each recorded span as the user's exporter would: re-parented and marked. */
export function standInTracer(scope: string, onExport: (span: Span) => void): GatedTracer {
  return {
    scope,
    sampler: undefined,
    startSpan: (name, options, context) => new StandInSpan(name, options?.attributes, context, onExport),
    newIds(context): { traceId: string; spanId: string } {
      const { traceId, spanId } = replayedIn(context).recorded;
      return { traceId, spanId };
    },
  };
}
