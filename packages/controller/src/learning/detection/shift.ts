import { EVIDENCE, FEW_VALUES, LONGEST_SUSPICION, MEMORY, OUTGROWN, RECOVERY, STILL_GROWING } from '../constants.ts';
import type { Replica } from '../replica.ts';
import type { Sample } from '../sample.ts';
import { logLikelihood, type Trials } from './cusum.ts';
import { type Direction, hitsIn, type Threshold } from './measures.ts';
import type { LevelTotals } from './replica-parts.ts';

/** The threshold that best tells a shift's values from the baseline's, and the share of each that lies beyond it. */
interface Separation {
  readonly direction: Direction;
  readonly position: number;
  readonly before: number;
  readonly after: number;
}

/** Thresholds with this much of the best one's width do equally well. */
const AS_WIDE = 0.95;

const angleOf = (share: number): number => Math.asin(Math.sqrt(Math.min(1, Math.max(0, share))));

/** On this scale every share has the same error, so 25% against none counts for more than 65% against 30%. */
const widthOf = ({ before, after }: Separation): number => angleOf(after) - angleOf(before);

export type SavedShift = Pick<Shift, 'direction' | 'startMs' | 'isAlarm' | 'steadySinceMs' | 'epochs'> & {
  after: number[];
};

/** The epochs since a signal seems to have changed, kept apart from its baseline. */
export class Shift {
  direction: Direction;
  /** The estimated onset. */
  startMs: number;
  /** How much earlier it may have been, since the signal had no values for that long. */
  unseenMs = 0;
  isAlarm = false;
  /** Whether it alarmed while more load or a general slowdown could account for it. */
  beganUnderPressure = false;
  epochs = 0;
  steadySinceMs: number;
  readonly after: Sample;
  readonly byReplica: Map<Replica, LevelTotals> = new Map();
  /** The evidence that it is over, and since when. */
  recovery = 0;
  recoveredMs = 0;
  /** An alarm's latest epochs. They join `after` only once a later one shows that the shift went on. */
  readonly undecided: Sample;
  private readonly before: Sample;
  /** Its first epoch, of which a part came before the onset. */
  private first: { readonly sample: Sample; readonly endMs: number } | undefined;
  private steadyLevel = 0;
  private separated: Separation | undefined;

  constructor(before: Sample, direction: Direction, startMs: number) {
    this.before = before;
    this.direction = direction;
    this.startMs = this.steadySinceMs = startMs;
    this.after = before.copy().clear();
    this.undecided = this.after.copy();
  }

  /** The rise of the mean, or of the typical value if that is more, since one outlier in the baseline can hide the first. */
  get excess(): number {
    const { before, after } = this;
    return Math.max(after.mean - before.mean, after.typical - before.typical);
  }

  /** The same, less what a few large values may have added by chance. */
  get sureExcess(): number {
    const { before, after } = this;
    const error = Math.sqrt(after.variance / after.count);
    return Math.max(after.mean - before.mean - error, Math.min(this.excess, after.typical - before.typical));
  }

  /** The share of the values that it has moved. */
  get affectedShare(): number {
    const { before, after } = this.separation;
    return Math.max(0, (after - before) / (1 - before || 1));
  }

  /** How much it has moved each of those. */
  get excessWhenAffected(): number {
    return this.excess / (this.affectedShare || 1);
  }

  /** Whether the baseline is too short for any more values to tell this from it. */
  get isExhausted(): boolean {
    return this.epochs >= LONGEST_SUSPICION.epochs && this.after.count > this.before.count * LONGEST_SUSPICION.times;
  }

  /** The evidence can stop short, where the alarm was weak. Many values that all along favour the baseline also do. */
  get hasRecovered(): boolean {
    return this.recovery >= RECOVERY.evidence || (this.recovery > 0 && this.undecided.count >= 2 * MEMORY.change.count);
  }

  /** For an epoch before the alarm. */
  add(epoch: Sample, endMs: number): void {
    if (this.epochs++ === 0) this.first = { sample: epoch.copy(), endMs };
    this.after.merge(epoch);
    this.separated = undefined;
  }

  /** For an epoch after the alarm. */
  follow(epoch: Sample, startMs: number, endMs: number): void {
    this.epochs++;
    const { separation, undecided, after } = this;
    const trials = { hits: hitsIn(epoch, separation), count: epoch.count };
    const gain = this.evidenceOfRecoveryIn(trials);
    const lasted = (trials.hits / trials.count - separation.before) / (separation.after - separation.before);
    if (this.recovery === 0) this.recoveredMs = startMs + (endMs - startMs) * Math.min(1, Math.max(0, lasted || 0));
    this.recovery = this.affectedShare > 0 ? Math.max(0, this.recovery + Math.min(gain, RECOVERY.inEpoch)) : Infinity;
    if (this.recovery === 0) {
      this.leaveOutFirstEpoch();
      const remains = this.first ? 1 : after.age(MEMORY.change);
      for (const totals of this.byReplica.values())
        Object.assign(totals, { count: totals.count * remains, sum: totals.sum * remains });
      after.merge(undecided);
      undecided.clear();
      this.separated = undefined;
    }
    undecided.merge(epoch);
    if (after.typical <= this.steadyLevel * STILL_GROWING) return;
    if (this.steadyLevel > 0) this.steadySinceMs = endMs;
    this.steadyLevel = after.typical;
  }

  /** For a creep, which began long before it could be told. */
  dateBack(startMs: number): void {
    this.startMs = startMs;
    this.first = undefined;
  }

  /** Whether an epoch lies so far beyond this shift that it begins another. */
  isOutgrownBy(epoch: Sample): boolean {
    const far = this.after.positionOf(this.after.quantile(OUTGROWN.quantile) * OUTGROWN.ratio + OUTGROWN.added);
    return this.direction > 0 && epoch.shareAbove(far) > 0.5;
  }

  /** Whether an epoch has surely more values beyond a threshold than this has had. */
  isOutnumberedBy(epoch: Sample, threshold: Omit<Threshold, 'healthy'> = this.separation): boolean {
    const trials = { hits: hitsIn(epoch, threshold), count: epoch.count };
    const shareOf = (hits: number, count: number): number => (hits + 0.5) / (count + 1);
    const [now, before] = [
      shareOf(trials.hits, trials.count),
      shareOf(hitsIn(this.after, threshold), this.after.count),
    ];
    const isSure = logLikelihood(trials, now) - logLikelihood(trials, before) >= EVIDENCE.suspect;
    return now > before && isSure;
  }

  save(): SavedShift {
    const { direction, startMs, isAlarm, steadySinceMs, epochs } = this;
    return { direction, startMs, isAlarm, steadySinceMs, epochs, after: this.after.save() };
  }

  restore({ after, ...fields }: SavedShift): this {
    this.after.restore(after);
    return Object.assign(this, fields);
  }

  private evidenceOfRecoveryIn(trials: Trials): number {
    const { separation, after, undecided } = this;
    const width = separation.after - separation.before;
    // An alarm's first epochs tend to overstate it. If it goes on, the later ones are as good a guide.
    const pooled = (separation.after * after.count + hitsIn(undecided, separation)) / (after.count + undecided.count);
    const goingOn = Math.max(separation.before + width * RECOVERY.leastShare, Math.min(separation.after, pooled));
    // Neither share is taken as certain, so that one stray value decides nothing.
    const margin = Math.max(1e-6, (goingOn - separation.before) * RECOVERY.margin);
    return (
      logLikelihood(trials, separation.before + margin) - logLikelihood(trials, Math.max(margin, goingOn - margin))
    );
  }

  /** Where several thresholds do equally well, it takes the one in the middle. */
  private get separation(): Separation {
    if (this.separated) return this.separated;
    const { before, after, direction } = this;
    const first = Math.min(before.firstBin, after.firstBin);
    const all = Array.from({ length: Math.max(before.endBin, after.endBin) - first + 1 }, (_, at): Separation => {
      const place = { direction, position: first + at };
      return { before: hitsIn(before, place) / before.count, after: hitsIn(after, place) / after.count, ...place };
    });
    const widest = all.reduce((most, each) => Math.max(most, widthOf(each)), 0);
    const best = all.filter((each) => widthOf(each) >= widest * AS_WIDE);
    this.separated = best[best.length >> 1] ?? (all[0] as Separation);
    return this.separated;
  }

  /** Once later epochs show the shift's full size, the first one's part of it says when in that epoch it began. */
  private leaveOutFirstEpoch(): void {
    const { first, after } = this;
    if (first === undefined || after.count < 2 * first.sample.count + FEW_VALUES) return;
    after.merge(first.sample, -1);
    this.first = this.separated = undefined;
    const { separation } = this;
    const share = hitsIn(first.sample, separation) / first.sample.count;
    const part = (share - separation.before) / (separation.after - separation.before);
    const epochMs = first.endMs - this.startMs;
    if (part < 1) this.startMs = first.endMs - epochMs * Math.max(0, part);
  }
}
