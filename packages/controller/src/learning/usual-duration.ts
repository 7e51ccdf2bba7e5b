import { MEMORY } from './constants.ts';

/** The share of the way to an epoch's mean that it goes, given enough spans. */
const PACE = 0.25;

/** An operation's mean duration, as it was before any change that now affects it. */
export class UsualDuration {
  ms = 0;
  private sumMsInEpoch = 0;
  private spansInEpoch = 0;

  add(sumMs: number, spans: number): void {
    this.sumMsInEpoch += sumMs;
    this.spansInEpoch += spans;
  }

  /** It follows in ratios, so that a cold start's seconds are soon forgotten. While affected, it follows only a steep fall. */
  closeEpoch(isAffected: boolean): void {
    const spans = this.spansInEpoch;
    const meanMs = this.sumMsInEpoch / spans;
    this.sumMsInEpoch = this.spansInEpoch = 0;
    if (!(meanMs > 0)) return;
    if (this.ms === 0) this.ms = meanMs;
    else if (!isAffected || meanMs <= this.ms / 2)
      this.ms *= (meanMs / this.ms) ** (PACE * Math.min(1, spans / MEMORY.recent.epochs));
  }
}
