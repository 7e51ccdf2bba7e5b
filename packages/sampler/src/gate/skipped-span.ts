import {
  type Attributes,
  type Context,
  type Link,
  type Span,
  type SpanContext,
  type SpanOptions,
  type TimeInput,
  trace,
} from '@opentelemetry/api';
import { isBelow } from '../policy/trace-random.ts';
import { NAMING } from '../request/key-roles.ts';
import type { LocalRequest } from '../request/local-request.ts';
import { asAtStart } from '../rescue/start-context.ts';
import { ERROR, SAMPLED } from '../sdk/api.ts';
import { type Exported, prepareForExport, type SdkSpan, underExported } from '../sdk/exported-span.ts';
import type { Decided } from '../sdk/gated-tracer.ts';
import { PROBABILITY_ATTRIBUTE, RESCUED_ATTRIBUTE, type RescueReason } from '../span-attributes.ts';
import { believedEnd, timeToExport } from './clock.ts';
import { RememberingSpan } from './remembering-span.ts';
import type { SpanStart } from './span-start.ts';
import { GATED, type Timing } from './timing.ts';

/** Longer chains of spans that no request holds are cut, or those that never end would all stay in memory. */
const MAX_UNHELD_ANCESTORS = 64;
/** One span with very many attributes must not make the next one large. */
const MAX_USUAL_PAIRS = 64;

/** A span that is only timed. It hands out its nearest kept ancestor's context, and can still be exported later. */
export class SkippedSpan extends RememberingSpan implements Span {
  /** Replaces `flow` towards a callee while it carries a call id or a send time. */
  outgoing: SpanContext | undefined = undefined;
  /** What the user's sampler said, where it was asked. */
  decided: Decided | undefined = undefined;
  private readonly startName: string;
  private startLinks: Link[] | undefined = undefined;
  private givenStart: TimeInput | undefined = undefined;
  /** These two are let go once the span can no longer be exported. */
  private context: Context | undefined = undefined;
  private active: Context | undefined = undefined;
  /** The nearest ancestor in the process that is exported, or still could be. */
  private above: Timing | undefined = undefined;
  private unheldAncestors = 0;
  /** Whether its request holds it, and will settle it. */
  private isHeld = false;
  /** Whether `end` has returned. Until then that method is the one to end the SDK's span. */
  private isFinished = false;
  private endedAt = 0;
  private givenEnd: TimeInput | undefined = undefined;
  private selfTime = 0;

  constructor(started: SpanStart, request: LocalRequest, flow: SpanContext, isTraced: boolean) {
    super(started, request, flow, isTraced);
    this.startName = started.name;
  }

  override begin(started: SpanStart): void {
    super.begin(started);
    this.startLinks = started.options?.links?.slice();
    this.givenStart = started.options?.startTime;
    // An untraced span is never exported, and its context would only keep its ancestors alive.
    this.isReleased = !this.isTraced;
    if (!this.isTraced) return;
    this.context = started.context;
    this.active = started.active;
    this.above = started.parent?.nearestExportable();
    this.isHeld = this.request.hold(this);
    if (!this.isHeld) this.limitAncestors(started.context);
  }

  static {
    Object.defineProperty(SkippedSpan.prototype, GATED, {
      get(this: SkippedSpan): SkippedSpan {
        return this;
      },
    });
  }

  /** Sentry finds a request's root here, and from it the baggage for outgoing calls. */
  get _sentryRootSpan(): Span | undefined {
    const span: (Span & { _sentryRootSpan?: Span }) | undefined = this.nearestExported()?.exported?.span;
    return span?._sentryRootSpan ?? span;
  }

  spanContext(): SpanContext {
    return this.outgoing ?? this.flow;
  }

  end(time?: TimeInput): void {
    if (this.ended) return;
    const { meter } = this.source.finisher;
    const isTimed = meter.startIfDue();
    try {
      this.finish(time);
    } catch (error) {
      this.source.finisher.observer.faultCaught(error);
    }
    this.isFinished = true;
    if (!this.isHeld) this.release();
    if (isTimed) meter.stop('end');
  }

  override nearestExported(): Timing | undefined {
    let span: Timing | undefined = this;
    while (span instanceof SkippedSpan && span.exported === undefined) span = span.above;
    return span;
  }

  override nearestExportable(): Timing | undefined {
    let span: Timing | undefined = this;
    while (span?.isReleased) span = (span as SkippedSpan).above;
    return span;
  }

  override selfTimeUntil(end: number): number {
    return this.ended ? this.selfTime : super.selfTimeUntil(end);
  }

  /** Exports the span after all, under its skipped ancestors. One that is still open is exported when it ends. */
  rescue(reason: RescueReason): void {
    const ancestors: SkippedSpan[] = [];
    let above = this.above?.nearestExportable();
    for (; above instanceof SkippedSpan && above.exported === undefined; above = above.above?.nearestExportable()) {
      ancestors.push(above);
    }
    for (const ancestor of ancestors.reverse()) ancestor.rescueAlone('ancestor');
    this.rescueAlone(reason);
  }

  /** Call when its request no longer holds it. */
  release(): void {
    this.isHeld = false;
    if (!this.isFinished || this.context === undefined) return;
    // Whatever fails later under a thinned root can be exported only with that root. It needs no span before it.
    if (this.exported === undefined && this.isEntry && this.request.caller === 'none') {
      this.context = this.active = trace.deleteSpan(this.context);
      return;
    }
    this.isReleased = this.exported === undefined;
    this.context = this.active = undefined;
    this.above = this.above?.nearestExportable();
  }

  /** For a span that no request holds. */
  private limitAncestors(context: Context): void {
    const { above } = this;
    this.active = context;
    if (!(above instanceof SkippedSpan)) return;
    if (above.unheldAncestors < MAX_UNHELD_ANCESTORS) {
      this.unheldAncestors = above.unheldAncestors + 1;
    } else {
      this.above = above.nearestExported() ?? this.request.entry;
      this.context = this.active = trace.deleteSpan(context);
    }
  }

  private finish(time: TimeInput | undefined): void {
    const { finisher } = this.source;
    const { request, hasError } = this;
    const end = believedEnd(this.start, this.givenStart, time, finisher.clock);
    const duration = end - this.start;
    const selfTime = this.close(end);
    this.selfTime = selfTime;
    this.endedAt = end;
    this.givenEnd = time;
    const probability = this.settle();
    const failed = this.status.code === ERROR;
    if (!this.isTraced) {
      finisher.observer.spanEnded(this, duration, selfTime, failed, 'untraced', undefined);
      return;
    }

    finisher.budget.spansSeen++;
    const isWanted = isBelow(request.random, probability);
    const isSlow = duration > this.operation.slowAfter;
    if (isWanted) this.markAsKept(probability);
    else this.rescueIfDue(duration, selfTime);
    const span = this.exported?.span;
    const outcome = span === undefined ? 'skipped' : isWanted ? 'kept' : 'rescued';
    // The kept children of a span that is kept only now are under another parent.
    const isMisplaced = isWanted && selfTime < duration;
    finisher.observer.spanEnded(this, duration, selfTime, failed, outcome, isMisplaced ? undefined : span);
    if (this.isEntry) request.close(end, isSlow, hasError);
    if (this.exported === undefined) return;
    if (span === undefined) finisher.rescuedLate(this, hasError);
    this.endExported(!isWanted || probability < 1);
  }

  /** Moves the span to its final operation. Returns that one's probability, or 0 where the start has decided. */
  private settle(): number {
    const { keys, finisher } = this.source;
    const started = this.operation;
    started.usualPairs = Math.min(this.pairsEnd, MAX_USUAL_PAIRS);
    if (started.alwaysSettles || this.name !== this.startName || (this.laterRoles & NAMING) !== 0) {
      this.operation = keys.atEnd(started, this.startName, String(this.name), this.kind, this.attributes);
    } else {
      keys.atUnchangedEnd(started);
    }
    return started.settlesInto === undefined ? 0 : finisher.finalProbability(this, this.kind);
  }

  private markAsKept(probability: number): void {
    const mark = probability * this.source.finisher.headRateOf(this.flow.traceState);
    // Under a thinned root there is no exported span to hang from.
    if ((this.flow.traceFlags & SAMPLED) === 0 && this.above !== undefined) this.rescue('ancestor');
    if (this.exported === undefined) {
      this.startExported({ [PROBABILITY_ATTRIBUTE]: mark });
      return;
    }
    // It was rescued as an ancestor. It would have been exported anyway, so it counts as kept.
    delete this.exported.span.attributes[RESCUED_ATTRIBUTE];
    this.exported.span.setAttribute(PROBABILITY_ATTRIBUTE, mark);
  }

  private rescueIfDue(duration: number, selfTime: number): void {
    if (this.exported !== undefined) {
      if (this.hasError) this.exported.span.setAttribute(RESCUED_ATTRIBUTE, 'error');
      return;
    }
    this.isHeld ||= this.request.hold(this);
    const reason =
      this.source.finisher.rescueReason(this, duration, selfTime, this.hasError) ??
      (this.isHeld ? undefined : this.request.settleUnheld(this, selfTime));
    if (reason !== undefined) this.rescue(reason);
  }

  private rescueAlone(reason: RescueReason): void {
    if (this.exported !== undefined || this.context === undefined) return;
    const { finisher } = this.source;
    try {
      this.startExported({ [RESCUED_ATTRIBUTE]: reason });
      if (this.exported === undefined || !this.isFinished) return;
      finisher.rescuedLate(this, this.hasError);
      this.endExported(true);
    } catch (error) {
      // A processor that throws on one span must not cost the request its others.
      finisher.observer.faultCaught(error);
    }
  }

  /** Starts the SDK's span as it would have started: with the name, attributes and context of that moment. */
  private startExported(marks: Attributes): void {
    const { source, request, flow } = this;
    const parent = this.above?.nearestExported();
    const origin = parent?.exported?.origin ?? request.origin;
    const options: SpanOptions = {
      kind: this.kind,
      root: this.isEntry && request.caller === 'none',
      links: this.startLinks,
      attributes: Object.assign(marks, this.attributesAtStart()),
      startTime: timeToExport(this.givenStart, this.start, origin),
    };
    const start = (context: Context): Span => source.tracer.startSpan(this.startName, options, context, this.decided);
    const context = this.context as Context;
    const span = asAtStart(this.active as Context, request, () => {
      if (parent !== undefined) return underExported(parent, flow.traceState, context, start);
      return start(this.isEntry ? context : trace.setSpanContext(context, flow));
    });
    // The user's sampler has the last word.
    if ((span.spanContext().traceFlags & SAMPLED) === 0) return;
    this.exported = { span: span as SdkSpan, origin };
    this.flow = { ...span.spanContext(), traceState: flow.traceState };
    this.above = undefined;
    if (this.name !== this.startName) span.updateName(this.name);
    this.catchUp(this.exported);
  }

  private endExported(byChance: boolean): void {
    const { span, origin } = this.exported as Exported;
    prepareForExport(span, this.flow, byChance);
    span.end(timeToExport(this.givenEnd, this.endedAt, origin));
  }
}
