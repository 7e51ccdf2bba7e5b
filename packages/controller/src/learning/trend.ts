import { MEMORY } from './constants.ts';

/** An amount an epoch, such as requests or busy time: lately, and as it usually is. */
export class Trend {
  /** Of the epoch under way. */
  amount = 0;
  recent = 0;
  usual = 0;

  get rise(): number {
    return this.recent - this.usual;
  }

  restore(usual: number): void {
    this.recent = this.usual = usual;
  }

  /** `healthyEpochs` counts those that `usual` has been learned from, this one included. With none given, it is not learned from. */
  closeEpoch(healthyEpochs: number | undefined): void {
    // An epoch behind, since trouble is found only after it has begun.
    if (healthyEpochs !== undefined)
      this.usual +=
        ((healthyEpochs === 1 ? this.amount : this.recent) - this.usual) /
        Math.min(healthyEpochs, 2 * MEMORY.baseline.epochs);
    this.recent += (this.amount - this.recent) / (healthyEpochs === 1 ? 1 : 2);
    this.amount = 0;
  }
}
