import { type Distribution, midpointOf } from '@spanwise/agent/internal';

/** Coarse, because a sample is kept for each operation and epoch. Each bin is a third wider than the last. */
export const BINS_PER_LOG_UNIT: number = 8 / Math.LN10;
/** Added before taking logarithms. Below this, differences between times are the noise of the runtime. */
const LOG_OFFSET_MS = 0.02;

const logOf = (ms: number): number => Math.log(ms + LOG_OFFSET_MS);
export const fromLog = (log: number): number => Math.max(0, Math.exp(log) - LOG_OFFSET_MS);

/** Places in `values`. The bins follow the moments. */
const COUNT = 0;
const SUM = 1;
const SQUARES = 2;
const LOG_SUM = 3;
const LOG_SQUARES = 4;
const BINS = 5;

// Begun with a fraction, so that every such array holds doubles and merging stays on one fast path.
const zeros = (length: number): number[] => {
  const values = [0.5];
  values[0] = 0;
  while (values.length < length) values.push(0);
  return values;
};
const EMPTY = zeros(BINS);

/** A mergeable set of times in milliseconds: moments, moments of the logarithm, and a coarse histogram. */
export class Sample {
  firstBin = 0;
  /** One array, because V8 would give each fractional field an object of its own, and a fleet has millions. */
  private values = EMPTY;

  static of(samples: Iterable<Sample>): Sample {
    const total = new Sample();
    for (const sample of samples) total.merge(sample);
    return total;
  }

  static restore([firstBin = 0, ...values]: readonly number[]): Sample {
    const sample = new Sample();
    if (values.length > BINS) sample.reach(firstBin, firstBin + values.length - BINS);
    if (values.length > BINS) for (const [index, value] of values.entries()) sample.values[index] = value;
    return sample;
  }

  save(): number[] {
    return [this.firstBin, ...this.values];
  }

  get count(): number {
    return this.values[COUNT] as number;
  }

  /** One past the last bin. */
  get endBin(): number {
    return this.firstBin + this.values.length - BINS;
  }

  get mean(): number {
    return this.count > 0 ? (this.values[SUM] as number) / this.count : 0;
  }

  get meanSquare(): number {
    return (this.values[SQUARES] as number) / this.count;
  }

  get variance(): number {
    return this.count > 1 ? (Math.max(0, this.meanSquare - this.mean ** 2) * this.count) / (this.count - 1) : 0;
  }

  get logMean(): number {
    return (this.values[LOG_SUM] as number) / this.count;
  }

  /** The sum of the logarithms' squared distances from their mean. */
  get logScatter(): number {
    return Math.max(0, (this.values[LOG_SQUARES] as number) - this.count * this.logMean ** 2);
  }

  countIn(bin: number): number {
    return bin >= this.firstBin && bin < this.endBin ? (this.values[BINS + bin - this.firstBin] as number) : 0;
  }

  /** Keeps its memory, so that it can serve another epoch. */
  clear(): this {
    this.values.fill(0);
    return this;
  }

  add(ms: number): void {
    this.addShape(ms, 1);
    (this.values[SUM] as number) += ms;
    (this.values[SQUARES] as number) += ms * ms;
  }

  addDistribution({ sum, sumOfSquares, histogram }: Distribution): void {
    histogram.forEachBin((key, count) => {
      const micros = midpointOf(key);
      if (micros >= 0) this.addShape(micros / 1e3, count);
    });
    if (this.values === EMPTY) return;
    (this.values[SUM] as number) += sum / 1e3;
    (this.values[SQUARES] as number) += sumOfSquares / 1e6;
  }

  /** A weight of −1 takes out again a sample that was merged in. */
  merge(other: Sample, weight = 1): this {
    if (other.count === 0) return this;
    this.reach(other.firstBin, other.endBin);
    const mine = this.values;
    const theirs = other.values;
    const offset = other.firstBin - this.firstBin;
    for (let index = 0; index < theirs.length; index++) {
      (mine[index < BINS ? index : index + offset] as number) += (theirs[index] as number) * weight;
    }
    return this;
  }

  quantile(q: number): number {
    let rank = q * this.count;
    for (let bin = this.firstBin; bin < this.endBin; bin++) {
      const count = this.countIn(bin);
      if (count > 1e-9 && rank <= count + 1e-9) return fromLog((bin + rank / count) / BINS_PER_LOG_UNIT);
      rank -= count;
    }
    return 0;
  }

  private addShape(ms: number, count: number): void {
    const log = logOf(ms);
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
    this.firstBin = values === EMPTY ? first : Math.min(first, firstBin);
    this.values = zeros(BINS + (values === EMPTY ? end : Math.max(end, endBin)) - this.firstBin);
    for (let index = 0; index < values.length; index++) {
      this.values[index < BINS ? index : index + firstBin - this.firstBin] = values[index] as number;
    }
  }
}
