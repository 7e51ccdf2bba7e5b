import type { Span, SpanContext, SpanKind, TimeInput } from '@opentelemetry/api';
import { isBelow } from '../policy/trace-random.ts';
import type { LocalRequest } from '../request/local-request.ts';
import { ERROR } from '../sdk/api.ts';
import { type Exported, hasException, prepareForExport, type SdkSpan } from '../sdk/exported-span.ts';
import { PROBABILITY_ATTRIBUTE } from '../span-attributes.ts';
import { believedEnd } from './clock.ts';
import type { Outcome } from './span-observer.ts';
import type { SpanSource } from './span-source.ts';
import type { SpanStart } from './span-start.ts';
import { GATED, Timing } from './timing.ts';

/** A kept span stays the SDK's own object, so processors and exporters see what they always saw. */
export type KeptSpan = SdkSpan & { [GATED]?: KeptTiming };

function end(this: KeptSpan, time?: TimeInput): void {
  (this[GATED] as KeptTiming).end(this, time);
}

/** All that the gate adds to a kept span. It is one object, since it waits with that span in the exporter's queue. */
export class KeptTiming extends Timing implements Exported {
  readonly span: KeptSpan;
  origin: number;
  private readonly source: SpanSource;
  private readonly startName: string;
  private readonly kind: SpanKind;
  private readonly givenStart: TimeInput | undefined;
  /** That with which the policy keeps the span, as far as its start tells. */
  private readonly probability: number;
  private readonly sdkEnd: Span['end'];

  constructor(
    started: SpanStart,
    request: LocalRequest,
    flow: SpanContext,
    isTraced: boolean,
    span: KeptSpan,
    probability: number,
  ) {
    super(started, request, flow, isTraced);
    this.span = span;
    this.origin = request.origin;
    this.source = started.source;
    this.startName = started.name;
    this.kind = started.kind;
    this.givenStart = started.options?.startTime;
    this.probability = probability;
    this.sdkEnd = span.end;
    this.exported = this;
  }

  override begin(started: SpanStart): void {
    super.begin(started);
    const { span } = this;
    if (!this.isEntry) this.origin = this.source.finisher.clock.origin(this.start);
    this.mark(this.probability);
    span[GATED] = this;
    span.end = end;
  }

  /** `receiver` is the span, or a proxy for it. */
  end(receiver: Span, time: TimeInput | undefined): void {
    const { meter, observer } = this.source.finisher;
    const isTimed = meter.startIfDue();
    try {
      if (!this.ended) this.report(time);
    } catch (error) {
      observer.faultCaught(error);
    }
    if (isTimed) meter.stop('end');
    this.sdkEnd.call(receiver, time);
  }

  private mark(probability: number): void {
    const { finisher } = this.source;
    const headRate = finisher.headRateOf(this.flow.traceState);
    this.span.setAttribute(PROBABILITY_ATTRIBUTE, finisher.isDryRun ? headRate : probability * headRate);
  }

  /** Moves the span to its final operation. Returns the probability with which it is kept: now, or else at its start. */
  private settle(): number {
    const { span, source, kind, operation: started } = this;
    this.operation = source.keys.atEnd(started, this.startName, String(span.name), kind, span.attributes);
    if (started.settlesInto === undefined || this.probability === 1) return this.probability;
    const probability = Math.max(this.probability, source.finisher.finalProbability(this, kind));
    if (probability !== this.probability) this.mark(probability);
    return probability;
  }

  private report(time: TimeInput | undefined): void {
    const { span, request, isTraced } = this;
    const { finisher } = this.source;
    const end = believedEnd(this.start, this.givenStart, time, finisher.clock);
    const selfTime = this.close(end);
    const duration = end - this.start;
    const probability = this.settle();
    prepareForExport(span, this.flow, probability < 1 && !finisher.isDryRun);

    const failed = span.status.code === ERROR;
    let outcome: Outcome = isTraced ? 'kept' : 'untraced';
    if (isTraced && finisher.isDryRun && !isBelow(request.random, probability)) {
      outcome = finisher.rescueReason(this, duration, selfTime, failed || hasException(span)) ? 'rescued' : 'skipped';
      if (outcome === 'skipped') request.holdInDryRun(this.operation);
    }
    const isSlow = duration > this.operation.slowAfter;
    if (isTraced) finisher.budget.spansSeen++;
    finisher.observer.spanEnded(this, duration, selfTime, failed, outcome, span);
    if (this.isEntry) request.close(end, isSlow, failed || hasException(span));
  }
}
