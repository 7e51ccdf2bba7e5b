import { fromLog, Sample } from './sample.ts';
import { samplingNoise, slowdownScore, speedupScore, tailShift, typicalShift } from './shift-test.ts';

/** The window holds this many periods. A change is looked for at these distances from the latest. */
const WINDOW = 12;
const CHANGE_POINTS = new Set([1, 2, 3, 5, 8, 10, 12]);
/** While a busy operation's latest epoch looks like any other, the rest of its window is searched only this often. */
const FULL_SEARCH_EPOCHS = 4;
/** A period is one epoch, but a quiet operation's are joined until the window holds this many times. */
const WINDOW_COUNT = 240;
/** An epoch's spans share one load and one garbage collector, so more of them are no further evidence. */
const MAX_EPOCH_COUNT = 100;
/** The baseline forgets over about this many periods. */
const BASELINE_PERIODS = 120;
/** Scores from which a rise counts for something, is called a regression, and below which that is over. */
export const SUSPECT_SCORE = 3;
const REGRESSION_SCORE = 6;
const RECOVERED_SCORE = 2.5;
/** The score from which a regression is taken to have changed its level. */
const LEVEL_CHANGE_SCORE = 3.5;
/** No level is steadier than this, as a share of itself. */
const MIN_WANDER = 0.04;

interface Change {
  /** The number of latest epochs that lie after the change. */
  epochs: number;
  score: number;
}

export interface SavedSeries extends Pick<TimeSeries, 'rise' | 'score' | 'regressedSince'> {
  baseline: number[];
  window: number[][];
  wander: number;
  /** A place in the window, or −1. */
  onset: number;
}

/** The mean's rise is at the mercy of one outlier in the baseline, and the geometric mean's misses a rare delay. */
const riseBetween = (before: Sample, after: Sample): number =>
  Math.max(after.mean - before.mean, fromLog(after.logMean) - fromLog(before.logMean));

/** One operation's self time, epoch by epoch, and how it stands against its baseline. */
export class TimeSeries {
  /** Everything before the window. While a regression lasts, nothing is added to it. */
  baseline: Sample = new Sample();
  /** The sum of the window. */
  readonly recent: Sample = new Sample();
  /** Its variance, with the wildest period held to the level of the second wildest. */
  steadyVariance = 0;
  /** Milliseconds above the baseline, and the evidence for that in standard errors. */
  rise = 0;
  score = 0;
  /** The epoch in which the present regression was found. */
  regressedSince: number | undefined;
  private readonly window: Sample[] = [];
  private epochsSeen = 0;
  private spare: Sample | undefined;
  /** The period with which a rise seems to begin. It is kept apart from earlier ones while evidence gathers. */
  private onset: Sample | undefined;
  /** How far the level strays from epoch to epoch when nothing is wrong, as a share of itself. */
  private wander = MIN_WANDER;

  static restore({ baseline, window, onset, wander, rise, score, regressedSince }: SavedSeries): TimeSeries {
    const series = Object.assign(new TimeSeries(), { rise, score, regressedSince, baseline: Sample.restore(baseline) });
    series.window.push(...window.map(Sample.restore));
    series.onset = series.window[onset];
    series.wander = wander;
    series.sumWindow();
    series.steadyVariance = series.cappedVariance();
    return series;
  }

  save(): SavedSeries {
    const { rise, score, regressedSince, wander, window } = this;
    const onset = this.onset ? window.indexOf(this.onset) : -1;
    return {
      rise,
      score,
      regressedSince,
      wander,
      onset,
      baseline: this.baseline.save(),
      window: window.map((period) => period.save()),
    };
  }

  private cappedVariance(): number {
    const { mean, count } = this.recent;
    if (this.window.length < 3) return this.recent.variance;
    let scatter = 0;
    let worst = 0;
    let worstCount = 0;
    let second = 0;
    for (const epoch of this.window) {
      const level = Math.max(0, epoch.meanSquare - 2 * mean * epoch.mean + mean * mean);
      scatter += level * epoch.count;
      second = Math.max(second, Math.min(level, worst));
      if (level > worst) worstCount = epoch.count;
      worst = Math.max(worst, level);
    }
    return Math.max(0, scatter - (worst - second) * worstCount) / count;
  }

  add(sample: Sample, epoch: number, acceptAfterEpochs: number): void {
    const period = (this.spare ?? new Sample()).clear().merge(sample, Math.min(1, MAX_EPOCH_COUNT / sample.count));
    const isTooLong = this.window.push(period) > WINDOW;
    this.recent.merge(period);
    this.spare = isTooLong ? this.shortenWindow() : undefined;
    // Adding and subtracting leave rounding errors behind, large ones after an outlier.
    if (++this.epochsSeen % WINDOW === 0) this.sumWindow();
    if (this.regressedSince === undefined) this.lookForChange(epoch);
    else if (epoch - this.regressedSince < acceptAfterEpochs) this.followRegression();
    else this.acceptAsNormal();
    this.steadyVariance = this.cappedVariance();
  }

  private sumWindow(): void {
    this.recent.clear();
    for (const period of this.window) this.recent.merge(period);
  }

  /** Returns the period that is no longer needed. */
  private shortenWindow(): Sample {
    const { window, baseline, recent } = this;
    const { count } = recent;
    if (count > WINDOW_COUNT && (window[0] !== this.onset || count > 2 * WINDOW_COUNT)) {
      const oldest = window.shift() as Sample;
      if (this.regressedSince === undefined) baseline.merge(baseline, -1 / BASELINE_PERIODS).merge(oldest);
      recent.merge(oldest, -1);
      return oldest;
    }
    // Joins the neighbours that are smallest for their age, which keeps the latest periods short.
    let best = { index: 0, size: Number.POSITIVE_INFINITY };
    for (let index = window.length - 3, newer = 0; index >= 0; index--) {
      newer += (window[index + 2] as Sample).count;
      const size = ((window[index] as Sample).count + (window[index + 1] as Sample).count) / newer;
      if (size < best.size && window[index + 1] !== this.onset) best = { index, size };
    }
    const [joined] = window.splice(best.index + 1, 1) as [Sample];
    (window[best.index] as Sample).merge(joined);
    return joined;
  }

  private lookForChange(epoch: number): void {
    const { wander } = this;
    const slower = { epochs: 0, score: 0, rise: 0 };
    const faster: Change = { epochs: 0, score: 0 };
    const isSearchDue = this.score > 2 || this.epochsSeen % FULL_SEARCH_EPOCHS === 0;
    this.forEachSplit(new Sample().merge(this.baseline).merge(this.recent), (before, after, epochs) => {
      const typical = typicalShift(before, after, wander);
      if (epochs === 1) this.learnWander(before, after);
      if (-typical > faster.score) Object.assign(faster, { epochs, score: -typical });
      const score = Math.max(typical, tailShift(before, after, wander, true));
      if (score > slower.score) Object.assign(slower, { epochs, score, rise: riseBetween(before, after) });
      return isSearchDue || epochs > 1 || after.count < WINDOW_COUNT / WINDOW || Math.max(score, -typical) > 1;
    });
    this.score = slower.rise > 0 ? slower.score : 0;
    this.rise = Math.max(0, slower.rise);
    this.onset = this.score > RECOVERED_SCORE ? this.window.at(-slower.epochs) : undefined;
    // What may be the start of a fault must not teach that such things are normal.
    if (this.score > SUSPECT_SCORE + 1) this.wander = wander;
    if (this.score >= REGRESSION_SCORE) {
      this.baseline.merge(Sample.of(this.keepLatest(slower.epochs)));
      this.regressedSince = epoch;
      this.onset = undefined;
    } else if (faster.score >= REGRESSION_SCORE && faster.epochs > 1) {
      // A warm-up is over, or a fault older than the baseline.
      this.keepLatest(faster.epochs);
      this.acceptAsNormal();
    }
  }

  /** The part of an epoch's surprise that sampling cannot explain. An epoch with few spans says little about it. */
  private learnWander(before: Sample, latest: Sample): void {
    const known = this.wander ** 2;
    const expected = known + samplingNoise(before, latest);
    const surprise = Math.min(9, (latest.logMean - before.logMean) ** 2 / expected);
    this.wander = Math.max(MIN_WANDER, Math.sqrt(known * (1 + ((surprise - 1) * known) / expected / 4)));
  }

  private followRegression(): void {
    const { wander, baseline } = this;
    const change: Change = { epochs: this.window.length, score: LEVEL_CHANGE_SCORE };
    this.forEachSplit(new Sample().merge(this.recent), (before, after, epochs) => {
      const isBack = after.count >= 3 && slowdownScore(baseline, after, wander) < 1;
      const score = Math.max(
        speedupScore(before, after, wander) - Number(!isBack),
        slowdownScore(before, after, wander, false) - 1,
      );
      if (score > change.score) Object.assign(change, { epochs, score });
      return true;
    });
    // Once the level moves again, the epochs before that would only blur it.
    this.keepLatest(change.epochs);
    const score = slowdownScore(baseline, this.recent, wander);
    this.rise = riseBetween(baseline, this.recent);
    this.score = Math.max(score, REGRESSION_SCORE);
    if (score >= RECOVERED_SCORE && this.rise > 0) return;
    this.regressedSince = undefined;
    this.rise = this.score = 0;
  }

  private acceptAsNormal(): void {
    this.baseline = new Sample();
    this.regressedSince = undefined;
    this.rise = this.score = 0;
  }

  /** Moves epochs from `before`, which starts with all of them, into `after`, the latest first, while `visit` says so. */
  private forEachSplit(before: Sample, visit: (before: Sample, after: Sample, epochs: number) => boolean): void {
    // Weight 0 gives it the full range of bins at once.
    const after = new Sample().merge(this.recent, 0);
    for (let epochs = 1; epochs <= this.window.length; epochs++) {
      const sample = this.window[this.window.length - epochs] as Sample;
      after.merge(sample);
      if (before.merge(sample, -1).count < 0.5) return;
      if ((CHANGE_POINTS.has(epochs) || sample === this.onset) && !visit(before, after, epochs)) return;
    }
  }

  /** Returns the epochs that it takes out of the window. */
  private keepLatest(epochs: number): Sample[] {
    const removed = this.window.splice(0, this.window.length - epochs);
    if (removed.length > 0) this.sumWindow();
    return removed;
  }
}
