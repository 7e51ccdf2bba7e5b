import { DRIFT, DRIFT_LEARNING } from '../constants.ts';
import type { Sample } from '../sample.ts';
import { levelSumOf, levelVarianceOf, type Measure } from './measures.ts';

/** Learns how far a healthy signal's level strays between epochs, beyond what the number of its values explains. */
export class Drift {
  /** As of the latest epoch that proved healthy. What may be the start of a fault must not teach that such things are normal. */
  deviation: number = DRIFT.initial;
  private tentative: number = DRIFT.initial;
  private level = 0;
  private epochs = 0;

  add(epoch: Sample, baseline: Sample, measure: Measure): void {
    const level = levelSumOf(epoch, measure) / epoch.count;
    if (this.epochs++ === 0) this.level = levelSumOf(baseline, measure) / baseline.count;
    // A share's drift is relative to the rarer of its two outcomes.
    const scale = measure.isTime ? 1 : Math.min(baseline.mean, baseline.variance) ** 2;
    const known = this.tentative ** 2 * scale;
    const expected = known + levelVarianceOf(baseline, measure) * (1 / epoch.count + 1 / baseline.count);
    if (known > 0) {
      const surprise = Math.min(DRIFT_LEARNING.mostSurprise, (level - this.level) ** 2 / expected);
      const rate = known / expected / Math.min(DRIFT_LEARNING.epochs, this.epochs + 3);
      this.tentative = Math.max(DRIFT.least, this.tentative * Math.sqrt(1 + (surprise - 1) * rate));
    }
    this.level += (level - this.level) / Math.min(DRIFT_LEARNING.levelEpochs, this.epochs + 1);
  }

  confirm(): void {
    this.deviation = this.tentative;
  }

  /** Forgets the epochs since the last confirmation. */
  resumeFrom(level: number, deviation: number = this.deviation): void {
    this.tentative = this.deviation = deviation;
    this.level = level;
  }

  save(): number[] {
    return [this.deviation, this.tentative, this.level, this.epochs];
  }

  restore([deviation = DRIFT.initial, tentative = deviation, level = 0, epochs = 0]: readonly number[]): this {
    return Object.assign(this, { deviation, tentative, level, epochs });
  }
}
