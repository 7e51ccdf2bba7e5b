import type { SkippedSpan } from '../gate/skipped-span.ts';
import type { SpanFinisher } from '../gate/span-finisher.ts';
import type { Timing } from '../gate/timing.ts';
import type { Operation } from '../keys/operation.ts';
import { isBelow } from '../policy/trace-random.ts';
import type { RescueReason } from '../span-attributes.ts';
import { CarriedData, hasNewsFor, mayHaveNews } from './carried-data.ts';
import type { Holder, Holding } from './hold-limit.ts';
import { isMaterial, SkippedTime } from './skipped-time.ts';

const MAX_HELD = 1024;
/** Held spans are counted against the process's limit in blocks. The first few go uncounted, so most small requests do. */
const COUNTED = { from: 8, block: 32 };
/** Beyond this many, a span is held only once it has ended. Some never do. */
const MAX_HELD_OPEN = 384;
/** After its entry span has ended, a request can export this many more spans. Its context may live on in a timer. */
const MAX_LATE_RESCUES = 64;

/** Where a request's first span in the process has its parent. `unknown` is a context that names no span of the gate's. */
export type Caller = 'none' | 'remote' | 'unknown';

const isExported = (span: SkippedSpan): boolean => span.exported !== undefined;

/** One request's part in this process. It holds the skipped spans until its entry span ends, and then settles them. */
export class LocalRequest implements Holder {
  /** The trace's number from `traceRandom`. */
  readonly random: number;
  /** The clock's origin as the request began. */
  readonly origin: number;
  readonly caller: Caller;
  entry: Timing | undefined = undefined;
  /** The id of the call that the entry span answers, or zero. */
  answersCallId = 0;
  /** No span in the request is kept with more. It is below 1 where an operator has chosen to thin whole requests. */
  probability = 1;
  /** Whether that has left this one out. */
  isThinned = false;
  /** Whether its trace would go to the controller whole, but for the limit on their rate. Its spans are exported as ever. */
  isUnsent = false;
  isOpen = true;
  /** When the message that it handles was sent, in Unix time, if that is known. */
  sentMs: number | undefined = undefined;
  /** Belongs to the gate's observer. */
  tally: unknown = undefined;
  /** These two belong to `UninterruptedTime`. The span is the one whose start was the request's latest event, if any. */
  readonly serial: number;
  justStarted: Timing | undefined = undefined;
  readonly finisher: SpanFinisher;
  private isRescued = false;
  private held: SkippedSpan[] | undefined = undefined;
  private holding: Holding | undefined = undefined;
  /** In a dry run, the operations of the spans that would be held. */
  private wouldHold: Operation[] | undefined = undefined;
  /** These two begin with the spans that found no room, if any did. */
  private carried: CarriedData | undefined = undefined;
  private skippedTime: SkippedTime | undefined = undefined;
  private lateRescues = 0;

  constructor(finisher: SpanFinisher, random: number, caller: Caller) {
    this.finisher = finisher;
    this.random = random;
    this.origin = finisher.clock.origin();
    this.caller = caller;
    this.serial = finisher.uninterrupted.nextSerial();
  }

  thinTo(probability: number): void {
    this.probability = probability;
    this.isThinned = !isBelow(this.random, probability);
  }

  /** Takes a skipped span as it starts, or else as it ends. False when there is no room, or the request is over. */
  hold(span: SkippedSpan): boolean {
    if (!this.isOpen) return false;
    const count = this.held?.length ?? 0;
    if (count >= (span.ended ? MAX_HELD : MAX_HELD_OPEN)) return false;
    if (count % COUNTED.block === COUNTED.from) this.countBlock();
    this.held ??= [];
    this.held.push(span);
    return true;
  }

  holdInDryRun(operation: Operation): void {
    this.wouldHold ??= [];
    if (this.isOpen && this.wouldHold.length < MAX_HELD) this.wouldHold.push(operation);
  }

  /** Keeps only what its entry span is to be told of the spans so far. Those that are open come back as they end. */
  letGo(): void {
    for (const span of this.takeHeld()) {
      if (span.ended && span.exported === undefined) this.settleUnheld(span, span.selfTimeUntil(0));
      span.release();
    }
  }

  /** Takes a span that ends skipped and is not held. Returns why it should be exported after all, if it should. */
  settleUnheld(span: SkippedSpan, selfMs: number): RescueReason | undefined {
    const { finisher } = this;
    if (this.isOpen) {
      this.carryFrom(span);
      this.skippedTime ??= new SkippedTime();
      this.skippedTime.add(span.operation, selfMs);
      return undefined;
    }
    const hasRoom = this.lateRescues < MAX_LATE_RESCUES;
    let reason: RescueReason | undefined;
    if (hasRoom && this.isRescued && finisher.budget.allowsOneMore()) reason = 'request';
    else if (this.carries() && hasNewsFor(this.entry?.exported, span, finisher.roles)) reason = 'attributes';
    if (reason === undefined) return undefined;
    if (hasRoom) this.lateRescues++;
    else finisher.droppedAttributes++;
    return hasRoom ? reason : undefined;
  }

  /** Call as the entry span ends, while the SDK's span is still open. */
  close(end: number, isSlow: boolean, hasError: boolean): void {
    const { finisher, wouldHold, entry } = this;
    this.isOpen = false;
    // The entry span may now wait in the exporter's queue, and must not keep the others alive.
    const held = this.takeHeld();
    this.wouldHold = undefined;

    const skipped = held.some(isExported) ? held.filter((span) => !isExported(span)) : held;
    const count = skipped.length + (wouldHold?.length ?? 0);
    // Those that were rescued on their own count too, since they are part of what this request costs.
    const cost = held.length + (wouldHold?.length ?? 0);
    this.isRescued = (isSlow || hasError) && (count === 0 || finisher.budget.allows(this.random, cost));
    if (this.isRescued) {
      for (const span of skipped) span.rescue('request');
      for (const operation of wouldHold ?? []) finisher.observer.spanRescued(operation);
    }
    const heldAll = this.skippedTime === undefined && (wouldHold?.length ?? 0) < MAX_HELD;
    if (isSlow && entry?.isTraced) finisher.observer.slowRequestEnded?.(entry.operation, this.isRescued && heldAll);
    this.explain(this.isRescued ? [] : skipped, end);
    for (const span of held) span.release();
  }

  private takeHeld(): SkippedSpan[] {
    const { held = [] } = this;
    this.held = undefined;
    if (this.holding !== undefined) this.finisher.holdLimit.release(this.holding);
    this.holding = undefined;
    return held;
  }

  private countBlock(): void {
    const { holdLimit, clock } = this.finisher;
    const now = clock.now();
    this.holding ??= holdLimit.enrol(this, now);
    holdLimit.add(this.holding, COUNTED.block, now);
  }

  /** An entry span that an option or a pin has skipped is not brought back for the attributes under it. */
  private carries(): boolean {
    return this.finisher.roles.carriesAny && (this.entry?.exported !== undefined || this.caller === 'unknown');
  }

  private carryFrom(span: SkippedSpan): void {
    if (!mayHaveNews(span, this.finisher.roles)) return;
    this.carried ??= new CarriedData();
    this.carried.takeFrom(span, this.finisher.roles);
  }

  /** Tells the entry span what the spans that stay skipped had to say, and what time they took. */
  private explain(skipped: readonly SkippedSpan[], end: number): void {
    const entry = this.entry as Timing;
    let skippedMs = this.skippedTime?.totalMs ?? 0;
    const carries = this.carries();
    for (const span of skipped) {
      if (carries) this.carryFrom(span);
      skippedMs += span.selfTimeUntil(end);
    }
    const { carried, skippedTime: unheldTime } = this;
    this.carried = this.skippedTime = undefined;
    if (carries && carried?.isEmpty === false) {
      if (entry.exported === undefined) (entry as SkippedSpan).rescue('attributes');
      if (entry.exported !== undefined) carried.giveTo(entry.exported);
      this.finisher.droppedAttributes += carried.dropped;
    }
    if (entry.exported === undefined || !isMaterial(skippedMs, end - entry.start)) return;
    const skippedTime = unheldTime ?? new SkippedTime();
    for (const span of skipped) skippedTime.add(span.operation, span.selfTimeUntil(end));
    skippedTime.describeOn(entry.exported.span);
  }
}
