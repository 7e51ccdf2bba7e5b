import { COUNT_STEP, DRIFT, IMAGINED_COUNTS, IMAGINED_TIMES, STEP_SHARE, TIME_THRESHOLDS } from '../constants.ts';
import { BINS_PER_LOG_UNIT, type Sample, TIME_OFFSET_MS } from '../sample.ts';
import type { Trials } from './cusum.ts';

export type Direction = 1 | -1;

/** A place on a sample's axis, with the most values that lie beyond it while all is well. */
export interface Threshold {
  readonly direction: Direction;
  readonly position: number;
  readonly healthy: Trials;
}

/** All that the detector needs to know of one kind of value. */
export interface Measure {
  /** Added to a value before its logarithm is taken. */
  readonly offset: number;
  readonly isTime: boolean;
  /** Whether a fall is a change to report. Otherwise it ends a warm-up. */
  readonly reportsFalls: boolean;
  /** The same ones in the same order, whatever the baseline. */
  thresholdsFor(baseline: Sample, drift: number): Threshold[];
}

export const hitsIn = (sample: Sample, { direction, position }: Omit<Threshold, 'healthy'>): number =>
  direction > 0 ? sample.countAbove(position) : sample.count - sample.countAbove(position);

const logTolerance = (drift: number, leastRatio: number): number =>
  Math.max(Math.log(leastRatio), DRIFT.tolerated * drift);

/** Times are judged as if the whole baseline had drifted as far as is tolerated. */
function timeThresholds(baseline: Sample, drift: number): Threshold[] {
  const tolerance = logTolerance(drift, DRIFT.leastRatio.time) * BINS_PER_LOG_UNIT;
  const { leastCount, mostCount, hits, index } = IMAGINED_TIMES;
  const positions = TIME_THRESHOLDS.quantiles.map((q) => baseline.positionOfQuantile(q));
  const [median, highest] = [positions[0] as number, positions.at(-1) as number];
  for (const multiple of TIME_THRESHOLDS.multiples) positions.push(highest + Math.log(multiple) * BINS_PER_LOG_UNIT);
  const thresholds = positions.map((position): Threshold => {
    const share = Math.exp((index * (median - position)) / BINS_PER_LOG_UNIT) / 2;
    const imagined = Math.max(leastCount, Math.min(mostCount, (leastCount * baseline.count) / 2, hits / share));
    return {
      direction: 1,
      position: position + tolerance,
      healthy: { hits: baseline.countAbove(position) + imagined * share, count: baseline.count + imagined },
    };
  });
  // A warm-up teaches a wide drift, which must not hide its end.
  const below = median - logTolerance(DRIFT.initial, DRIFT.leastRatio.time) * BINS_PER_LOG_UNIT;
  const count = baseline.count + leastCount;
  thresholds.push({ direction: -1, position: below, healthy: { hits: count / 2, count } });
  return thresholds;
}

/** A count cannot drift a little, so it is the odds of passing it that may. */
function countThreshold(
  baseline: Sample,
  drift: number,
  direction: Direction,
  usual: number,
  cleanTimes: number,
): Threshold {
  const position =
    direction > 0
      ? Math.floor(baseline.positionOf(usual * COUNT_STEP)) + 1
      : Math.floor(baseline.positionOf(usual / COUNT_STEP));
  const seen = hitsIn(baseline, { direction, position });
  const clean = Math.max(0, Math.min(baseline.count * cleanTimes, IMAGINED_COUNTS.cleanCount) - baseline.count);
  const known = baseline.count + clean / 2 ** seen;
  const [hits, count] = [seen + IMAGINED_COUNTS.hits, known + 2 * IMAGINED_COUNTS.hits];
  const odds = (hits / (count - hits)) * Math.exp(logTolerance(drift, DRIFT.leastRatio.share));
  return { direction, position, healthy: { hits: (count * odds) / (1 + odds), count } };
}

function countThresholds(baseline: Sample, drift: number): Threshold[] {
  const { quantiles } = TIME_THRESHOLDS;
  // A step is watched only once it has been run. If the baseline lacks it, that may well be chance.
  const cleanTimes = baseline.mean < STEP_SHARE.common ? 1 : IMAGINED_COUNTS.cleanTimes;
  const at = (direction: Direction, q: number): Threshold =>
    countThreshold(baseline, drift, direction, Math.round(baseline.quantile(q)), cleanTimes);
  // A fall is looked for only in a step that is common.
  return [at(1, quantiles[0] as number), at(1, quantiles.at(-1) as number), at(-1, 1 - STEP_SHARE.common)];
}

export const TIME: Measure = {
  offset: TIME_OFFSET_MS,
  isTime: true,
  reportsFalls: false,
  thresholdsFor: timeThresholds,
};

/** Calls in one request. */
export const COUNT: Measure = { offset: 1, isTime: false, reportsFalls: true, thresholdsFor: countThresholds };

/** Values that are 1 or 0, such as whether a span failed. */
export const RATE: Measure = {
  offset: 1,
  isTime: false,
  reportsFalls: false,
  thresholdsFor: (baseline, drift) => [
    countThreshold(baseline, drift, 1, 0, IMAGINED_COUNTS.cleanTimes),
    countThreshold(baseline, drift, -1, 1, IMAGINED_COUNTS.cleanTimes),
  ],
};

/** The thresholds at which each measure can alarm. */
export const ALARM_THRESHOLDS: Record<'time' | 'count' | 'rate', number> = {
  time: TIME_THRESHOLDS.quantiles.length + TIME_THRESHOLDS.multiples.length,
  count: 3,
  rate: 1,
};

/** What is averaged to compare replicas or epochs. Logarithms keep one outlier from deciding. */
export const levelSumOf = (sample: Sample, { isTime }: Measure): number => (isTime ? sample.logSum : sample.sum);

export const levelVarianceOf = (sample: Sample, { isTime }: Measure): number =>
  isTime ? sample.logVariance : sample.variance;
