import {
  type Context,
  isSpanContextValid,
  type Span,
  type SpanContext,
  type SpanKind,
  type SpanOptions,
  trace,
} from '@opentelemetry/api';
import type { SamplingResult } from '@opentelemetry/sdk-trace-base';
import { ScopeKeys } from '../keys/scope-keys.ts';
import { isBelow, traceRandom } from '../policy/trace-random.ts';
import { isInstrumentationScope } from '../request/instrumentation-keys.ts';
import { LocalRequest } from '../request/local-request.ts';
import { noteAsyncContext } from '../rescue/start-context.ts';
import {
  CLIENT,
  CONSUMER,
  contextApi,
  INTERNAL,
  NOT_RECORD,
  NOT_SAMPLED,
  PRODUCER,
  RECORD,
  SAMPLED,
  SERVER,
} from '../sdk/api.ts';
import { presentContext, underExported } from '../sdk/exported-span.ts';
import type { Decided, GatedTracer } from '../sdk/gated-tracer.ts';
import { SUPPRESS_TRACING, spanIn } from '../sdk/span-layer.ts';
import { type SpanSampler, tableOf } from '../span-sampler.ts';
import { believedTime } from './clock.ts';
import { type KeptSpan, KeptTiming } from './kept-span.ts';
import { SkippedSpan } from './skipped-span.ts';
import { type FinisherOptions, type Losses, SpanFinisher } from './span-finisher.ts';
import { followsParent, type SpanSource } from './span-source.ts';
import type { SpanStart } from './span-start.ts';
import { type Timing, timingOf } from './timing.ts';
import {
  callIdOf,
  hasUnsentMark,
  sendTimeOf,
  withCallId,
  withoutCallId,
  withSendTime,
  withUnsentMark,
} from './trace-state.ts';

export type StartSpan = (name: string, options?: SpanOptions, context?: Context) => Span;

export interface GateOptions extends Omit<FinisherOptions, 'keepEntrySpans'> {
  sampler: SpanSampler;
}

const isSampled = (context: SpanContext): boolean => (context.traceFlags & SAMPLED) !== 0;
/** Back ends count requests by these, whatever their parent. */
const takesRequests = (kind: SpanKind): boolean => kind === SERVER || kind === CONSUMER;

/** The request that a span is part of. Undefined for an entry span. */
function enclosingRequest({ parent, kind }: SpanStart): LocalRequest | undefined {
  if (parent === undefined || kind === CONSUMER) return undefined;
  // Two instrumentations can each have a server span for the same request.
  return kind === SERVER && !parent.request.isOpen ? undefined : parent.request;
}

/** A consumer's producer is its parent or its first link. */
function sendTimeFor({ parent, foreignParent, options }: SpanStart): number | undefined {
  if (parent?.operation.key.kind === PRODUCER) return parent.request.origin + parent.start;
  return sendTimeOf(foreignParent?.traceState) ?? sendTimeOf(options?.links?.[0]?.context?.traceState);
}

/** Runs `start` with the context that the SDK and the user's sampler should see. */
function underParent<Result>({ parent, context }: SpanStart, start: (context: Context) => Result): Result {
  const exported = parent?.isTraced ? parent.nearestExported() : undefined;
  return exported ? underExported(exported, parent?.flow.traceState, context, start) : start(context);
}

function askSampler(started: SpanStart, traceId: string): SamplingResult | undefined {
  const { source, name, kind, options: { attributes = {}, links = [], root } = {} } = started;
  return underParent(started, (context) =>
    source.tracer.sampler?.shouldSample(
      root ? trace.deleteSpan(context) : context,
      traceId,
      name,
      kind,
      attributes,
      links,
    ),
  );
}

/** Stands in front of the SDK's tracers, and asks the sampler's table before each span starts. */
export class Gate {
  private readonly sampler: SpanSampler;
  private readonly finisher: SpanFinisher;
  private readonly dryRun: boolean;
  private readonly keysByScope = new Map<string, ScopeKeys>();

  constructor({ sampler, ...options }: GateOptions) {
    this.sampler = sampler;
    this.finisher = new SpanFinisher({ ...options, keepEntrySpans: sampler.keepEntrySpans });
    this.dryRun = this.finisher.isDryRun;
    noteAsyncContext();
  }

  get losses(): Losses {
    return this.finisher.losses;
  }

  /** The gate's own time for one span, of late. Undefined until it has been measured. */
  get spanMs(): number | undefined {
    return this.finisher.meter.spanMs;
  }

  /** Returns the function that replaces a tracer's `startSpan`. */
  guard(tracer: GatedTracer): StartSpan {
    const { scope } = tracer;
    const keys = this.keysByScope.get(scope) ?? new ScopeKeys(scope, tableOf(this.sampler));
    this.keysByScope.set(scope, keys);
    const { finisher } = this;
    const isInstrumentation = isInstrumentationScope(scope);
    const source = { tracer, followsParent: followsParent(tracer.sampler), isInstrumentation, keys, finisher };
    return (name, options, givenContext) => {
      const isTimed = finisher.meter.startIfDue();
      const active = contextApi.active();
      const context = givenContext ?? active;
      try {
        return this.start(source, name, options, context, active);
      } catch (error) {
        // If the fault was the SDK's or the caller's, it is thrown again here, as it would be without the gate.
        const span = tracer.startSpan(name, options, context);
        finisher.observer.faultCaught(error);
        return span;
      } finally {
        if (isTimed) finisher.meter.stop('start');
      }
    };
  }

  private start(
    source: SpanSource,
    name: string,
    options: SpanOptions | undefined,
    context: Context,
    active: Context,
  ): Span {
    if (context.getValue(SUPPRESS_TRACING) === true) return source.tracer.startSpan(name, options, context);
    const parentSpan = options?.root ? undefined : spanIn(context);
    const parent = timingOf(parentSpan);
    const given = parent === undefined ? parentSpan?.spanContext() : undefined;
    const foreignParent = given && isSpanContextValid(given) ? given : undefined;
    const kind = options?.kind ?? INTERNAL;
    const operation = source.keys.atStart(typeof name === 'string' ? name : String(name), kind, options?.attributes);
    const start = believedTime(options?.startTime, this.finisher.clock);
    const started = { source, name, kind, options, context, active, operation, start, parent, foreignParent };

    if (parent !== undefined && source.followsParent && !takesRequests(kind)) {
      const { request, flow, isTraced } = parent;
      if (!isTraced || (!this.dryRun && (request.random >= operation.keepBelow || request.isThinned))) {
        return this.skip(started, request, flow, isTraced);
      }
    }
    return parent === undefined && foreignParent === undefined ? this.decideRoot(started) : this.decide(started);
  }

  private decide(started: SpanStart): Span {
    const { parent, foreignParent, operation, kind } = started;
    const inherited = (parent?.flow ?? foreignParent) as SpanContext;
    const enclosing = enclosingRequest(started);
    // With no exported parent, this span is the root of whatever gets traced.
    if (!(parent?.isTraced ?? isSampled(inherited))) return this.record(started, enclosing, 1);

    const request = enclosing ?? this.newRequest(started, inherited.traceId);
    const isEntry = takesRequests(kind) || foreignParent?.isRemote === true;
    const thins = isEntry && operation.startThinsRequests;
    if (thins && enclosing === undefined) request.thinTo(operation.startProbability);
    const own = isEntry && !thins && this.sampler.keepEntrySpans ? 1 : operation.startProbability;
    const probability = Math.min(own, request.probability);
    // A thinned request has no exported span for another one to hang from.
    if (enclosing === undefined && !request.isThinned && parent?.request.isThinned) {
      const above = parent.nearestExportable();
      if (above instanceof SkippedSpan) above.rescue('ancestor');
    }
    if (this.dryRun || isBelow(request.random, probability)) return this.record(started, request, probability);

    const { traceId, spanId, traceState } = parent?.flow ?? inherited;
    // Under a thinned root the sampler would see a parent that is not sampled. It is asked if that root is rescued.
    const isHidden = parent !== undefined && !isSampled(parent.flow);
    const sampling = isHidden ? undefined : askSampler(started, traceId);
    if (sampling?.decision === RECORD) return this.record(started, request, 1, { sampling });
    const isTraced = sampling?.decision !== NOT_RECORD;
    const traceFlags = isTraced && !isHidden ? SAMPLED | inherited.traceFlags : NOT_SAMPLED;
    // Never remote: the HTTP instrumentation would take this span for one that is not its own.
    const flow = { traceId, spanId, traceFlags, traceState: withoutCallId(sampling?.traceState ?? traceState) };
    return this.skip(started, request, flow, isTraced, sampling && { sampling });
  }

  private decideRoot(started: SpanStart): Span {
    const { operation, source, context } = started;
    if (!operation.startThinsRequests) return this.record(started, undefined, 1);
    const ids = source.tracer.newIds(context);
    const request = this.newRequest(started, ids.traceId);
    request.thinTo(operation.startProbability);
    if (this.dryRun || !request.isThinned) return this.record(started, request, request.probability, { ids });

    const sampling = askSampler(started, ids.traceId);
    if (sampling?.decision === RECORD) return this.record(started, undefined, 1, { ids, sampling });
    // Callees are told that the trace is not sampled, since their spans would have no parent.
    const flow = {
      traceId: ids.traceId,
      spanId: ids.spanId,
      traceFlags: NOT_SAMPLED,
      traceState: sampling?.traceState,
    };
    return this.skip(started, request, flow, sampling?.decision !== NOT_RECORD, { ids, sampling });
  }

  private newRequest(started: SpanStart, traceId: string): LocalRequest {
    const { parent, foreignParent, kind } = started;
    const isRemote = foreignParent?.isRemote === true;
    const caller =
      (parent ?? foreignParent) === undefined ? 'none' : isRemote || takesRequests(kind) ? 'remote' : 'unknown';
    const request = new LocalRequest(this.finisher, parent?.request.random ?? traceRandom(traceId), caller);
    if (isRemote) request.answersCallId = callIdOf(foreignParent?.traceState);
    request.isUnsent =
      caller === 'none'
        ? this.finisher.observer.leavesUnsent?.(started.operation, request.random, started.start) === true
        : (parent?.request.isUnsent ?? hasUnsentMark(foreignParent?.traceState));
    if (kind === CONSUMER) request.sentMs = sendTimeFor(started);
    return request;
  }

  private skip(
    started: SpanStart,
    request: LocalRequest,
    flow: SpanContext,
    isTraced: boolean,
    decided?: Decided,
  ): Span {
    const span = new SkippedSpan(started, request, flow, isTraced);
    span.begin(started);
    span.decided = decided;
    span.outgoing = this.outgoingContext(span, started.kind);
    return span;
  }

  /** Leaves the span to the SDK, whose sampler may still drop it. With no request given, it begins one. */
  private record(started: SpanStart, given: LocalRequest | undefined, probability: number, decided?: Decided): Span {
    const { source, name, kind, options, parent } = started;
    const { finisher } = this;
    const span = underParent(started, (context) => {
      const isPaused = finisher.meter.pause();
      const recorded = source.tracer.startSpan(name, options, context, decided);
      if (isPaused) finisher.meter.resume();
      return recorded;
    }) as KeptSpan;
    const flow = span.spanContext();
    // A caller's call id is not meant for this span's children.
    if (flow.traceState !== undefined) flow.traceState = withoutCallId(flow.traceState);
    const isTraced = isSampled(flow);
    const isFirstTraced = isTraced && parent?.isTraced === false;
    const request = given === undefined || isFirstTraced ? this.newRequest(started, flow.traceId) : given;
    if (!span.isRecording()) return this.skip(started, request, flow, false);

    finisher.learnFrom(span);
    const timing = new KeptTiming(started, request, flow, isTraced, span, probability);
    timing.begin(started);
    const outgoing = this.outgoingContext(timing, kind);
    if (outgoing !== undefined) presentContext(span, outgoing);
    return span;
  }

  /** The context for a call or a message, where the other end is to be told more than the span's children are. */
  private outgoingContext(timing: Timing, kind: SpanKind): SpanContext | undefined {
    if (kind !== CLIENT && kind !== PRODUCER) return undefined;
    const timed = this.timedContext(timing, kind);
    const isMarked = timing.request.isUnsent && this.finisher.observer.sendsTimes;
    return isMarked ? withUnsentMark(timed ?? timing.flow) : timed;
  }

  /** With a call's id or a message's time. */
  private timedContext(timing: Timing, kind: SpanKind): SpanContext | undefined {
    const { observer } = this.finisher;
    if (kind === PRODUCER && observer.sendsTimes)
      return withSendTime(timing.flow, timing.request.origin + timing.start);
    const callId = kind === CLIENT ? observer.callIdFor(timing.operation) : 0;
    const outgoing = callId === 0 ? undefined : withCallId(timing.flow, callId);
    if (outgoing !== undefined) timing.callId = callId;
    return outgoing;
  }
}
