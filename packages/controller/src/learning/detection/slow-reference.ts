import { HOUR_MS, MINUTE_MS } from '../../model/time-units.ts';
import { CREEP, DRIFT, MEMORY } from '../constants.ts';
import { Sample } from '../sample.ts';
import type { Drift } from './drift.ts';
import type { Shift } from './shift.ts';

export interface SavedReference {
  sample: number[];
  drift: number;
  takenMs: number;
  level: number;
  updatedMs: number;
}

/** A baseline follows a creep and so hides it. This is the baseline as it was before it began to rise too fast. */
export class SlowReference {
  private sample: Sample = new Sample();
  private drift = 0;
  private takenMs = 0;
  /** The highest mean logarithm that the baseline may have reached by now, without a creep. */
  private level = Infinity;
  private updatedMs = 0;
  private hasCrept = false;

  /** `baselineMs` is the mean time of the baseline's values. */
  lookForCreep(baseline: Sample, drift: Drift, baselineMs: number, nowMs: number): void {
    this.hasCrept = this.follow(baseline, drift.deviation, baselineMs, nowMs);
    if (!this.hasCrept) return;
    // The next epochs are tested against the old level.
    baseline.clear().merge(this.sample);
    drift.resumeFrom(baseline.logMean, this.drift);
  }

  /** A quiet signal's baseline follows so slowly that a creep can alarm by itself, long after it began. */
  dateCreep(alarm: Shift, baseline: Sample): void {
    const wasSlow = alarm.epochs >= MEMORY.baseline.epochs && this.isBelow(baseline, CREEP.suspectRatio);
    if (wasSlow) baseline.clear().merge(this.sample);
    if (wasSlow || this.hasCrept) alarm.dateBack(this.takenMs);
  }

  forgetCreep(): void {
    this.hasCrept = false;
  }

  save(): SavedReference | undefined {
    const { drift, takenMs, level, updatedMs } = this;
    return updatedMs === 0 ? undefined : { sample: this.sample.save(), drift, takenMs, level, updatedMs };
  }

  restore({ sample, ...numbers }: SavedReference): this {
    return Object.assign(this, numbers, { sample: new Sample().restore(sample) });
  }

  /** Returns whether the baseline has crept away. */
  private follow(baseline: Sample, drift: number, baselineMs: number, nowMs: number): boolean {
    if (nowMs - this.updatedMs < MINUTE_MS / 2 || baseline.count < MEMORY.recent.count) return false;
    const allowed = this.level + (Math.log(CREEP.ratioPerHour) * (nowMs - this.updatedMs)) / HOUR_MS;
    this.level = Math.min(allowed, baseline.logMean);
    this.updatedMs = nowMs;
    if (!this.isBelow(baseline, Math.sqrt(DRIFT.leastRatio.time))) {
      this.sample.clear().merge(baseline);
      this.drift = drift;
      this.takenMs = baselineMs;
    }
    return this.isBelow(baseline, CREEP.ratio);
  }

  private isBelow(baseline: Sample, ratio: number): boolean {
    return baseline.logMean - this.level > Math.log(ratio);
  }
}
