export interface Summary {
  readonly count: number;
  readonly mean: number;
  readonly p50: number;
  readonly p95: number;
  readonly p99: number;
  readonly max: number;
}

/** Of sorted values, the smallest that has at least the share `q` at or below it. */
export const quantileOf = (sorted: ArrayLike<number>, q: number): number =>
  sorted[Math.max(0, Math.ceil(q * sorted.length - 1e-9) - 1)] ?? 0;

/** To three decimals, which for microseconds drops only the noise of floating point. */
export const tidy = (value: number): number => Math.round(value * 1000) / 1000;

function threeDigits(value: number): number {
  if (value < 1000) return Math.round(value);
  const unit = 10 ** (Math.floor(Math.log10(value)) - 2);
  return Math.round(value / unit) * unit;
}

/** Counts values that are not negative, in bounded memory: whole numbers up to 1,000 exactly, others to three digits. */
export class Distribution {
  count = 0;
  private sum = 0;
  private max = 0;
  private readonly counts = new Map<number, number>();
  private sorted: [value: number, count: number][] | undefined;

  add(value: number): void {
    const bin = threeDigits(value);
    this.counts.set(bin, (this.counts.get(bin) ?? 0) + 1);
    this.count++;
    this.sum += value;
    this.max = Math.max(this.max, value);
    this.sorted = undefined;
  }

  quantile(q: number): number {
    let rank = Math.ceil(q * this.count - 1e-9);
    for (const [value, count] of this.bins()) {
      rank -= count;
      if (rank <= 0) return Math.min(value, tidy(this.max));
    }
    return 0;
  }

  shareBelow(value: number): number {
    const bin = threeDigits(value);
    return this.bins().reduce((sum, [other, count]) => (other < bin ? sum + count : sum), 0) / (this.count || 1);
  }

  summary(): Summary {
    const [p50 = 0, p95 = 0, p99 = 0] = [0.5, 0.95, 0.99].map((q) => this.quantile(q));
    return { count: this.count, mean: tidy(this.sum / (this.count || 1)), p50, p95, p99, max: tidy(this.max) };
  }

  /** Whole numbers up to 10 have a bar each, and above that a decade has five. */
  histogram(): { upTo: number; count: number }[] {
    const bars = new Map<number, number>();
    for (const [value, count] of this.bins()) {
      const upTo = value <= 10 ? value : Number((10 ** (Math.ceil(Math.log10(value) * 5) / 5)).toPrecision(2));
      bars.set(upTo, (bars.get(upTo) ?? 0) + count);
    }
    return [...bars].map(([upTo, count]) => ({ upTo, count }));
  }

  private bins(): [value: number, count: number][] {
    this.sorted ??= [...this.counts].sort((a, b) => a[0] - b[0]);
    return this.sorted;
  }
}
