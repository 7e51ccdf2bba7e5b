import { type Distribution, midpointOf } from '@spanwise/agent/internal';

/** Each bin is 7.5% wider than the last. */
export const BINS_PER_LOG_UNIT: number = 32 / Math.LN10;
/** Added to a time before taking its logarithm. Below this, differences are the noise of the runtime. */
export const TIME_OFFSET_MS = 0.02;

/** Places in `values`. The bins follow the moments. */
const COUNT = 0;
const SUM = 1;
const SQUARES = 2;
const LOG_SUM = 3;
const LOG_SQUARES = 4;
const BINS = 5;
/** Discounting leaves crumbs in the bins of old outliers. */
const CRUMB = 1e-3;

// Begun with a fraction, so that every such array holds doubles and merging stays on one fast path.
const zeros = (length: number): number[] => {
  const values = [0.5];
  values[0] = 0;
  while (values.length < length) values.push(0);
  return values;
};
const EMPTY = zeros(BINS);

export interface Memory {
  readonly epochs: number;
  readonly count: number;
}

/**
 * A mergeable set of times in milliseconds, or of counts: moments, moments of the logarithm, and a histogram.
 * A position is a place on the histogram's axis, measured in bins.
 */
export class Sample {
  firstBin = 0;
  private readonly offset: number;
  /** One array, because V8 would give each fractional field an object of its own, and a fleet has millions. */
  private values = EMPTY;

  constructor(offset: number = TIME_OFFSET_MS) {
    this.offset = offset;
  }

  /** Takes what `save` gave. With `split`, each saved bin was as wide as that many. */
  restore([firstBin = 0, ...values]: readonly number[], split = 1): this {
    const bins = values.slice(BINS).flatMap((count) => Array<number>(split).fill(count / split));
    this.firstBin = firstBin * split;
    this.values = bins.length === 0 ? EMPTY : zeros(BINS + bins.length);
    if (bins.length > 0)
      for (const [at, value] of [...values.slice(0, BINS), ...bins].entries()) this.values[at] = value;
    return this;
  }

  save(): number[] {
    if (this.count === 0) return [];
    return [this.firstBin, ...this.values.map((value, at) => (at < BINS ? value : Math.round(value * 1e4) / 1e4))];
  }

  get count(): number {
    return this.values[COUNT] as number;
  }

  /** One past the last bin. */
  get endBin(): number {
    return this.firstBin + this.values.length - BINS;
  }

  get sum(): number {
    return this.values[SUM] as number;
  }

  get logSum(): number {
    return this.values[LOG_SUM] as number;
  }

  get mean(): number {
    return this.count > 0 ? this.sum / this.count : 0;
  }

  get variance(): number {
    const { count } = this;
    return count > 1 ? Math.max(0, (this.values[SQUARES] as number) - count * this.mean ** 2) / (count - 1) : 0;
  }

  get logMean(): number {
    return this.logSum / this.count;
  }

  get logVariance(): number {
    const { count } = this;
    return count > 1 ? Math.max(0, (this.values[LOG_SQUARES] as number) - count * this.logMean ** 2) / (count - 1) : 0;
  }

  /** The geometric mean. */
  get typical(): number {
    return this.count > 0 ? this.valueAt(this.logMean * BINS_PER_LOG_UNIT) : 0;
  }

  positionOf(value: number): number {
    return Math.log(value + this.offset) * BINS_PER_LOG_UNIT;
  }

  valueAt(position: number): number {
    return Math.max(0, Math.exp(position / BINS_PER_LOG_UNIT) - this.offset);
  }

  countAbove(position: number): number {
    const { values } = this;
    const bin = Math.floor(position);
    const first = BINS + bin - this.firstBin;
    if (first < BINS) return this.count;
    let count = first < values.length ? (values[first] as number) * (bin + 1 - position) : 0;
    for (let at = first + 1; at < values.length; at++) count += values[at] as number;
    return Math.min(Math.max(0, count), this.count);
  }

  shareAbove(position: number): number {
    return this.count > 0 ? this.countAbove(position) / this.count : 0;
  }

  positionOfQuantile(q: number): number {
    const { values } = this;
    let rank = q * this.count;
    for (let at = BINS; at < values.length; at++) {
      const count = values[at] as number;
      if (count > 1e-9 && rank <= count) return this.firstBin + at - BINS + rank / count;
      rank -= count;
    }
    return this.endBin;
  }

  quantile(q: number): number {
    return this.count > 0 ? this.valueAt(this.positionOfQuantile(q)) : 0;
  }

  /** Keeps its memory, so that it can serve another epoch. */
  clear(): this {
    if (this.count !== 0) this.values.fill(0);
    return this;
  }

  copy(): Sample {
    return new Sample(this.offset).merge(this);
  }

  add(value: number, count = 1): void {
    if (count <= 0) return;
    this.addShape(value, count);
    (this.values[SUM] as number) += value * count;
    (this.values[SQUARES] as number) += value * value * count;
  }

  addDistribution({ sum, sumOfSquares, histogram }: Distribution): void {
    histogram.forEachBin((key, count) => {
      const micros = midpointOf(key);
      if (micros >= 0) this.addShape(micros / 1e3, count);
    });
    if (this.count === 0) return;
    (this.values[SUM] as number) += sum / 1e3;
    (this.values[SQUARES] as number) += sumOfSquares / 1e6;
  }

  /** A weight of −1 takes out again a sample that was merged in. */
  merge(other: Sample, weight = 1): this {
    if (other.count === 0) return this;
    const theirs = other.values;
    let [first, end] = [BINS, theirs.length];
    while (end - first > 1 && theirs[first] === 0) first++;
    while (end - first > 1 && theirs[end - 1] === 0) end--;
    this.reach(other.firstBin + first - BINS, other.firstBin + end - BINS);
    const mine = this.values;
    const shift = other.firstBin - this.firstBin;
    for (let at = 0; at < BINS; at++) (mine[at] as number) += (theirs[at] as number) * weight;
    for (let at = first; at < end; at++) (mine[at + shift] as number) += (theirs[at] as number) * weight;
    return this;
  }

  scale(factor: number): this {
    const { values } = this;
    if (factor === 1 || values === EMPTY) return this;
    for (let at = 0; at < values.length; at++) (values[at] as number) *= factor;
    while (values.length > BINS + 1 && (values.at(-1) as number) < CRUMB * factor) values.pop();
    return this;
  }

  /** Lets some epochs pass. Returns the share that remains. */
  age({ epochs, count }: Memory, passed = 1): number {
    const remains = Math.min(1, Math.max((1 - 1 / epochs) ** passed, count / this.count));
    this.scale(remains);
    return remains;
  }

  private addShape(value: number, count: number): void {
    const log = Math.log(value + this.offset);
    const bin = Math.floor(log * BINS_PER_LOG_UNIT);
    this.reach(bin, bin + 1);
    const { values } = this;
    (values[COUNT] as number) += count;
    (values[LOG_SUM] as number) += log * count;
    (values[LOG_SQUARES] as number) += log * log * count;
    (values[BINS + bin - this.firstBin] as number) += count;
  }

  private reach(first: number, end: number): void {
    const { values, firstBin, endBin } = this;
    if (first >= firstBin && end <= endBin) return;
    if (values !== EMPTY && first >= firstBin) {
      for (let bin = endBin; bin < end; bin++) values.push(0);
      return;
    }
    this.firstBin = first;
    this.values = zeros(BINS + (values === EMPTY ? end : Math.max(end, endBin)) - first);
    for (let at = 0; at < values.length; at++)
      this.values[at < BINS ? at : at + firstBin - first] = values[at] as number;
  }
}
