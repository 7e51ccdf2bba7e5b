import type { Report } from '@spanwise/agent/internal';
import { AMPLE_BUDGET } from '../config/limits.ts';
import type { LearnerSettings } from '../learning/settings.ts';
import { SpanPipeline } from '../pipeline/span-pipeline.ts';
import { ControlLoop } from '../policy/control-loop.ts';

/** The control loop and the pipeline on one thread, with no store and no clock. */
export class ControllerCore extends ControlLoop {
  readonly pipeline: SpanPipeline;
  /** Called when all of an epoch's input has been gathered, before anything is learned from it. */
  onGathered: (nowMs: number) => void = () => {};

  constructor(settings: LearnerSettings, random: () => number) {
    super(settings, random, AMPLE_BUDGET.limits);
    this.pipeline = new SpanPipeline(settings, AMPLE_BUDGET.limits);
  }

  override accept(report: Report): void {
    if (!this.reports.has(report)) this.pipeline.addReport(report, report.endMs);
    super.accept(report);
  }

  /** `isLast` closes the traces that are still open. */
  override *closeEpoch(nowMs: number, isLast = false): Generator<number> {
    yield* this.joinCalls();
    this.pipeline.learnTraits(yield* this.changedTraits());
    yield* this.takeAssembled(yield* this.pipeline.closeEpoch(nowMs, isLast));
    this.onGathered(nowMs);
    yield* super.closeEpoch(nowMs);
  }
}
