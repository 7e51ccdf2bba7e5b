import { AFFECTED_SHARES, MOST_EVIDENCE } from '../constants.ts';

/** Of some values, those that lay beyond a threshold. They need not be whole numbers. */
export interface Trials {
  readonly hits: number;
  readonly count: number;
}

/** By Stirling's series, less a constant that cancels in every use. */
function logGamma(value: number): number {
  let [x, product] = [value, 1];
  for (; x < 6; x++) product *= x;
  return (x - 0.5) * Math.log(x) - x + 1 / (12 * x) - (product === 1 ? 0 : Math.log(product));
}

const logRising = (from: number, steps: number): number => (steps > 0 ? logGamma(from + steps) - logGamma(from) : 0);

/** The log-likelihood of an epoch if its share is that of the healthy trials, which know it only roughly: a beta-binomial. */
const underBaseline = ({ hits, count }: Trials, healthy: Trials): number =>
  logRising(healthy.hits, hits) +
  logRising(healthy.count - healthy.hits, count - hits) -
  logRising(healthy.count, count);

export const logLikelihood = ({ hits, count }: Trials, share: number): number =>
  hits * Math.log(share) + (count - hits) * Math.log1p(-share);

/** The evidence at which one of `tests` alarms, for so many false alarms an epoch among them all. */
export const alarmLevel = (falseAlarmsPerEpoch: number, tests: number): number => Math.log(tests / falseAlarmsPerEpoch);

/**
 * Page's CUSUM, for several thresholds and several sizes of change at once. Each test adds up the log-likelihood ratio
 * of "this share of the values has moved beyond the threshold" over "nothing has changed", and never falls below 0.
 * While nothing changes, a test reaches h at most once in e^h epochs on average.
 *
 * With 2% of a long baseline beyond the threshold, an epoch with 5 hits in 10 gives the test for 40% an evidence of 12.
 */
export class Cusum {
  /** For each threshold, one sum for each of `AFFECTED_SHARES`. */
  sums: number[] = [];
  /** The highest sum, its threshold, and the part of it that came before the latest epoch. */
  evidence = 0;
  leader = 0;
  earlierEvidence = 0;

  /** Call before an epoch's thresholds are added. */
  beginEpoch(): void {
    this.evidence = this.earlierEvidence = 0;
  }

  add(threshold: number, epoch: Trials, healthy: Trials, mostGain: number): void {
    const { sums } = this;
    const first = threshold * AFFECTED_SHARES.length;
    while (sums.length < first + AFFECTED_SHARES.length) sums.push(0);
    const usual = healthy.hits / healthy.count;
    const affected = (epoch.hits / epoch.count - usual) / (1 - usual);
    if (affected <= 0 && this.isClear(first)) return;
    const limit = MOST_EVIDENCE.forAny + (MOST_EVIDENCE.forAll - MOST_EVIDENCE.forAny) * Math.max(0, affected);
    const unchanged = underBaseline(epoch, healthy);
    for (let size = 0; size < AFFECTED_SHARES.length; size++) {
      const changed = logLikelihood(epoch, usual + (1 - usual) * (AFFECTED_SHARES[size] as number));
      const earlier = sums[first + size] as number;
      // A share below the healthy one is unlikely under both, and is no evidence of a rise.
      const sum = Math.max(0, earlier + Math.min(changed - unchanged, affected > 0 ? Math.min(limit, mostGain) : 0));
      sums[first + size] = sum;
      if (sum <= this.evidence) continue;
      this.evidence = sum;
      this.earlierEvidence = earlier;
      this.leader = threshold;
    }
  }

  reset(): void {
    this.sums = [];
    this.beginEpoch();
  }

  private isClear(first: number): boolean {
    for (let size = 0; size < AFFECTED_SHARES.length; size++) if (this.sums[first + size] !== 0) return false;
    return true;
  }
}
