import type { Context, Span, SpanOptions, Tracer } from '@opentelemetry/api';
import type { IdGenerator, Sampler, SamplingResult } from '@opentelemetry/sdk-trace-base';

export interface SpanIds {
  readonly traceId: string;
  readonly spanId: string;
}

/** What was decided when a span started, for the SDK to use when it records that span later. */
export interface Decided {
  /** For a root. */
  readonly ids?: SpanIds;
  readonly sampling?: SamplingResult;
}

/** A tracer, as far as the gate needs it. */
export interface GatedTracer {
  readonly scope: string;
  /** The user's sampler, which decides which requests are traced. */
  readonly sampler: Sampler | undefined;
  startSpan(name: string, options: SpanOptions | undefined, context: Context, decided?: Decided): Span;
  /** The ids for a root that is about to start in this context. */
  newIds(context: Context): SpanIds;
}

// The SDK offers no public way to these fields. Without any one of them the gate stands aside.
export interface SdkTracer extends Tracer {
  readonly instrumentationScope?: { name?: string };
  /** In place of `instrumentationScope` before SDK 2. */
  readonly instrumentationLibrary?: { name?: string };
  _sampler?: Sampler;
  _idGenerator?: IdGenerator;
}

/** Undefined for a tracer that is not the SDK's. */
export function gatedTracerOf(tracer: SdkTracer): GatedTracer | undefined {
  const {
    instrumentationScope: scope = tracer.instrumentationLibrary,
    _sampler: sampler,
    _idGenerator: generator,
  } = tracer;
  if (scope === undefined || sampler === undefined || generator === undefined) return undefined;
  const startSpan = tracer.startSpan.bind(tracer);

  const restore = (): void => {
    tracer._sampler = sampler;
    tracer._idGenerator = generator;
  };
  const startDecided = (
    name: string,
    options: SpanOptions | undefined,
    context: Context,
    { ids, sampling }: Decided,
  ): Span => {
    if (ids) tracer._idGenerator = { generateTraceId: () => ids.traceId, generateSpanId: () => ids.spanId };
    tracer._sampler = {
      shouldSample(...question): SamplingResult {
        // The SDK has made the ids by now. Its processors come next, and may start spans of their own.
        restore();
        return sampling ?? sampler.shouldSample(...question);
      },
    };
    try {
      return startSpan(name, options, context);
    } finally {
      restore();
    }
  };

  return {
    scope: String(scope.name ?? ''),
    sampler,
    startSpan: (name, options, context, decided) =>
      decided === undefined ? startSpan(name, options, context) : startDecided(name, options, context, decided),
    newIds: () => ({ spanId: generator.generateSpanId(), traceId: generator.generateTraceId() }),
  };
}
