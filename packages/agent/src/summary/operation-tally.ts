import { type Operation, type Outcome, stripIds } from '@spanwise/sampler/internal';
import { Recorder } from '../histogram/recorder.ts';
import type { Calls, OperationSummary } from '../wire/report.ts';
import { MIN_SPANS_FOR_USUAL, UsualTime } from './usual-time.ts';

/** One operation's running totals for the epoch. */
export class OperationTally {
  readonly operation: Operation;
  count = 0;
  kept = 0;
  rescued = 0;
  untraced = 0;
  roots = 0;
  entrySpans = 0;
  /** Spans that were counted as skipped and then exported, and that no summary has counted as such yet. */
  rescuedLate = 0;
  /** Client spans started in this epoch, and in the last one that had any. */
  callsStarted = 0;
  callsExpected = 0;
  calls: Calls = { ids: [], micros: [] };
  /** Belongs to `StepCounts`. */
  callsInRequest = 0;
  uninterruptedUs = 0;
  errors = 0;
  private queueWait: Recorder | undefined = undefined;
  private readonly duration = new Recorder();
  private readonly selfTime = new Recorder();
  private readonly usual = new UsualTime();
  private readonly usualSelf = new UsualTime();
  /** Doubles each time, so that rescue works within the first epoch and while no report can leave. */
  private previewAt = MIN_SPANS_FOR_USUAL;

  constructor(operation: Operation) {
    this.operation = operation;
  }

  record(durationUs: number, selfUs: number, failed: boolean, outcome: Outcome): void {
    this.duration.record(durationUs);
    this.selfTime.record(selfUs);
    if (failed) this.errors++;
    if (outcome === 'untraced') this.untraced++;
    else if (outcome !== 'skipped') this.kept++;
    if (outcome === 'rescued') this.rescued++;
    if (++this.count === this.previewAt) this.previewUsualTime();
  }

  recordQueueWait(micros: number): void {
    this.queueWait ??= new Recorder();
    this.queueWait.record(micros);
  }

  drain(): OperationSummary {
    const { count, errors, untraced, roots, entrySpans, calls, uninterruptedUs } = this;
    // Such a span may have ended in an earlier epoch, and a summary cannot keep more spans than it counts.
    const late = Math.min(this.rescuedLate, count - untraced - this.kept);
    const [kept, rescued] = [this.kept + late, this.rescued + late];
    this.rescuedLate -= late;
    const duration = this.duration.drain();
    const selfTime = this.selfTime.drain();
    this.operation.slowAfter = this.usual.add(duration.histogram);
    this.operation.slowSelfAfter = this.usualSelf.add(selfTime.histogram);
    this.previewAt = Math.max(MIN_SPANS_FOR_USUAL, count * 2);
    this.count = this.errors = this.kept = this.rescued = this.untraced = this.roots = this.entrySpans = 0;
    this.callsExpected = this.callsStarted;
    this.callsStarted = this.uninterruptedUs = 0;
    this.calls = { ids: [], micros: [] };
    const { key, aliases } = this.operation;
    return {
      ...{ ...key, count, errors, kept, rescued, untraced, roots, entrySpans, duration, selfTime },
      calls: calls.ids.length > 0 ? calls : undefined,
      aliases: aliases.length > 0 ? aliases.map(stripIds) : undefined,
      uninterruptedUs,
      queueWait: this.queueWait?.drain(),
    };
  }

  private previewUsualTime(): void {
    this.operation.slowAfter = this.usual.preview(this.duration.snapshot().histogram);
    this.operation.slowSelfAfter = this.usualSelf.preview(this.selfTime.snapshot().histogram);
    this.previewAt *= 2;
  }
}
