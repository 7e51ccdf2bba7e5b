import { BINS_PER_LOG_UNIT, type Sample } from './sample.ts';

/** A few times can agree by luck, so every spread starts from this much, with the weight of two observations. */
const PRIOR_LOG_VARIANCE = 0.1;
const PRIOR_WEIGHT = 2;
const DOUBTED_SPANS = 5;
/** The tail test takes the best of about ten thresholds, which by chance alone adds this much to z². */
const THRESHOLD_SEARCH_PENALTY = 4;
const WANDERS_TOLERATED = 2;
/** Tails are heavier than a log-normal's, so each span may add only 1 to a score, on top of this. */
const SCORE_BEFORE_ANY_SPAN = 2.6;
/** A short baseline is helped out by imagined times, of which a share of 0.3 / k lie above k times the typical one. */
const TAIL_PRIOR = { count: 60, share: 0.3, fromTimes: 4 };

const logVariance = (sample: Sample): number =>
  (sample.logScatter + PRIOR_LOG_VARIANCE * PRIOR_WEIGHT) / (sample.count - 1 + PRIOR_WEIGHT);

/** The squared standard error of the difference between two samples' mean logarithms. */
export function samplingNoise(before: Sample, after: Sample): number {
  const spread = logVariance(before);
  const wider = Math.max(spread, logVariance(after));
  // The first few times ever seen may have agreed by luck.
  const doubt = (wider - spread) * Math.min(1, DOUBTED_SPANS / before.count) ** 2;
  return (spread + doubt) / before.count + wider / after.count;
}

/**
 * How far the typical time moved, in standard errors: Welch's test on logarithms. It sees a steady delay under
 * heavy tails, and one outlier cannot carry it. `wander` is how far the level strays when nothing is wrong.
 */
export function typicalShift(before: Sample, after: Sample, wander: number): number {
  const t = (after.logMean - before.logMean) / Math.sqrt(samplingNoise(before, after) + wander * wander);
  // Wallace's approximation turns Student's t into a normal score.
  const freedom = before.count + after.count;
  const score = Math.sqrt(freedom * Math.log1p((t * t) / freedom));
  return Math.sign(t) * Math.min(score, SCORE_BEFORE_ANY_SPAN + after.count);
}

const entropyTerm = (count: number): number => (count > 1e-9 ? count * Math.log(count) : 0);
const splitEntropy = (part: number, whole: number): number =>
  entropyTerm(whole) - entropyTerm(part) - entropyTerm(whole - part);

/** The G statistic for a larger share above a threshold after than before. Small ones read as 0. */
function tailGain(aboveBefore: number, before: number, aboveAfter: number, after: number): number {
  const above = aboveBefore + aboveAfter;
  const total = before + after;
  const excess = aboveAfter - (above * after) / total;
  // Most thresholds show nothing, and this spares them the logarithms.
  if (excess <= 0 || excess * excess * total * total * total <= 6 * above * (total - above) * before * after) return 0;
  return 2 * (splitEntropy(above, total) - splitEntropy(aboveBefore, before) - splitEntropy(aboveAfter, after));
}

/**
 * How surely more of `after` than of `before` lies above some threshold, as a normal score, by the G-test.
 * It sees a delay that hits only some calls.
 */
export function tailShift(before: Sample, after: Sample, wander: number, isBaseline: boolean): number {
  // `before` is judged as if it had strayed upwards, so that a mere drift is no news however many spans show it.
  const stray = WANDERS_TOLERATED * wander * BINS_PER_LOG_UNIT;
  const wholeBins = Math.floor(stray);
  const lastBin = Math.max(before.endBin + wholeBins, after.endBin) - 1;
  let whollyAbove = 0;
  let aboveAfter = 0;
  let best = 0;
  for (let bin = lastBin; bin >= after.firstBin; bin--) {
    whollyAbove += before.countIn(bin - wholeBins);
    aboveAfter += after.countIn(bin);
    const aboveBefore = whollyAbove + (stray - wholeBins) * before.countIn(bin - wholeBins - 1);
    best = Math.max(best, tailGain(aboveBefore, before.count, aboveAfter, after.count));
    if (!isBaseline || before.count <= DOUBTED_SPANS || before.count > TAIL_PRIOR.count * 3 || aboveAfter < 2) continue;
    const times = Math.exp(bin / BINS_PER_LOG_UNIT - before.logMean);
    if (times < TAIL_PRIOR.fromTimes) continue;
    const imagined = (TAIL_PRIOR.count * TAIL_PRIOR.share) / times;
    best = Math.max(best, tailGain(aboveBefore + imagined, before.count + TAIL_PRIOR.count, aboveAfter, after.count));
  }
  return Math.sqrt(Math.max(0, best - THRESHOLD_SEARCH_PENALTY));
}

/** The evidence that `after` is slower than `before`, by either test. */
export function slowdownScore(before: Sample, after: Sample, wander: number, isBaseline = true): number {
  return Math.max(typicalShift(before, after, wander), tailShift(before, after, wander, isBaseline));
}

/** The evidence that `after` is faster. A few calls that an intermittent delay happened to miss do not count. */
export function speedupScore(before: Sample, after: Sample, wander: number): number {
  return Math.max(-typicalShift(before, after, wander), tailShift(after, before, wander, false));
}
