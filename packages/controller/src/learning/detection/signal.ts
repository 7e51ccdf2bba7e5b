import type { Distribution } from '@spanwise/agent/internal';
import type { Outcome } from '../../api/incidents.ts';
import {
  BURST,
  EVIDENCE,
  FEW_VALUES,
  FIRST_EPOCHS,
  MEMORY,
  MOST_EVIDENCE,
  MOST_TRIALS_IN_EPOCH,
  RECOVERY,
  TRAFFIC_ENDED,
} from '../constants.ts';
import type { Replica } from '../replica.ts';
import { Sample } from '../sample.ts';
import { Cusum } from './cusum.ts';
import { Drift } from './drift.ts';
import { type Direction, hitsIn, levelSumOf, type Measure, type Threshold } from './measures.ts';
import { ReplicaParts } from './replica-parts.ts';
import { type SavedShift, Shift } from './shift.ts';
import { type SavedReference, SlowReference } from './slow-reference.ts';

export interface Epoch {
  readonly startMs: number;
  readonly endMs: number;
  readonly alarmLevel: number;
  readonly acceptAfterMs: number;
}

/** A stored format. Add fields freely, and change or remove one only with a migration. */
export interface SavedSignal {
  baseline: number[];
  drift: number[];
  epochs: number;
  lastMs: number;
  waryUntilMs?: number;
  sums?: number[];
  evidence?: number;
  shift?: SavedShift;
  reference?: SavedReference;
}

/** One stream of times, rates or counts, with its baseline and the detector that watches it. */
export class Signal {
  readonly measure: Measure;
  readonly baseline: Sample;
  /** The values of the epoch under way. */
  readonly gathered: Sample;
  readonly parts: ReplicaParts = new ReplicaParts();
  /** Present from the first evidence of a change until that has faded, or until the alarm ends. */
  shift: Shift | undefined;
  /** How the latest alarm ended. */
  ending: { readonly outcome: Outcome; readonly atMs: number } | undefined;
  /** The end of the latest epoch with any values. */
  lastMs = 0;
  private epochs = 0;
  private readonly cusum = new Cusum();
  private drift = new Drift();
  private reference: SlowReference | undefined;
  private waryUntilMs = 0;
  private meanGapMs = 0;
  /** When the baseline's values came, on average. A quiet signal's are old. */
  private baselineMs = 0;

  constructor(measure: Measure) {
    this.measure = measure;
    this.baseline = new Sample(measure.offset);
    this.gathered = new Sample(measure.offset);
  }

  /** For the shift, if there is one. */
  get evidence(): number {
    return this.shift ? this.cusum.evidence : 0;
  }

  get isSuspect(): boolean {
    return this.evidence >= EVIDENCE.suspect;
  }

  add(value: number, count: number, replica?: Replica): void {
    const { gathered, measure } = this;
    const sum = levelSumOf(gathered, measure);
    gathered.add(value, count);
    if (replica && count > 0) this.parts.add(replica, count, levelSumOf(gathered, measure) - sum);
  }

  addDistribution(distribution: Distribution, replica: Replica): void {
    const { gathered, measure } = this;
    const [count, sum] = [gathered.count, levelSumOf(gathered, measure)];
    gathered.addDistribution(distribution);
    if (gathered.count > count) this.parts.add(replica, gathered.count - count, levelSumOf(gathered, measure) - sum);
  }

  /** `together` is the number of values that come from one request, and so count as one trial. Unless `isLearning`, the baseline stays as it is. */
  closeEpoch(epoch: Epoch, together = 1, isLearning = true): void {
    const { gathered, baseline, shift } = this;
    if (gathered.count === 0) {
      this.noticeEndOfTraffic(epoch.endMs);
      return;
    }
    if (this.lastMs > 0) this.meanGapMs += (epoch.endMs - this.lastMs - this.meanGapMs) / MEMORY.recent.epochs;
    this.epochs++;
    gathered.scale(Math.min(1 / together, MOST_TRIALS_IN_EPOCH / gathered.count));
    const isAsEver = gathered.variance < 1e-12 && baseline.variance < 1e-12 && gathered.mean === baseline.mean;
    if (shift?.isAlarm) this.followAlarm(shift, epoch);
    else if (baseline.count === 0 || (isAsEver && shift === undefined)) this.addToBaseline(gathered, 1, epoch.endMs);
    else this.lookForChange(epoch, isLearning);
    gathered.clear();
    this.parts.clear();
    this.lastMs = epoch.endMs;
  }

  /** Makes the present level the normal one. */
  accept(atMs: number, outcome: Outcome = 'accepted'): void {
    const { shift, baseline } = this;
    if (shift === undefined) return;
    baseline.clear().merge(shift.after);
    this.baselineMs = atMs;
    this.reference = undefined;
    this.endShift({ outcome, atMs });
  }

  /** For an effect whose cause is over. If it goes on, it is found again as a change of its own. */
  forgetAlarm(atMs: number): void {
    if (this.shift?.isAlarm) this.endShift({ outcome: 'recovered', atMs });
  }

  /** Ends an alarm whose values have stopped coming. */
  noticeEndOfTraffic(nowMs: number): void {
    if (this.shift?.isAlarm && nowMs - this.lastMs > Math.max(TRAFFIC_ENDED.ms, this.meanGapMs * TRAFFIC_ENDED.gaps))
      this.endShift({ outcome: 'trafficEnded', atMs: this.lastMs });
  }

  save(): SavedSignal {
    const { epochs, lastMs, waryUntilMs, shift } = this;
    const { sums, evidence } = this.cusum;
    return {
      baseline: this.baseline.save(),
      drift: this.drift.save(),
      epochs,
      lastMs,
      ...(waryUntilMs > lastMs && { waryUntilMs }),
      ...(shift && { sums, evidence, shift: shift.save() }),
      reference: this.reference?.save(),
    };
  }

  restore({
    baseline,
    drift,
    epochs,
    lastMs,
    waryUntilMs = 0,
    sums = [],
    evidence = 0,
    shift,
    reference,
  }: SavedSignal): this {
    this.baseline.restore(baseline);
    this.drift.restore(drift);
    Object.assign(this.cusum, { sums, evidence });
    this.shift = shift && new Shift(this.baseline, shift.direction, shift.startMs).restore(shift);
    this.reference = reference && new SlowReference().restore(reference);
    return Object.assign(this, { epochs, lastMs, waryUntilMs });
  }

  private lookForChange(epoch: Epoch, isLearning: boolean): void {
    const { cusum, gathered } = this;
    const leader = this.test(epoch, isLearning);
    const { direction } = leader;
    if (isLearning) this.drift.add(gathered, this.baseline, this.measure);
    const { evidence } = cusum;
    const isHealthy = evidence <= EVIDENCE.healthy;
    if (this.shift && (isHealthy || this.beginsAnew(this.shift, leader))) this.dismiss(this.shift);
    if (isHealthy && !isLearning) return;
    if (isHealthy) {
      this.addToBaseline(gathered, 1, epoch.endMs);
      this.drift.confirm();
      if (this.measure.isTime) this.reference ??= new SlowReference();
      this.reference?.lookForCreep(this.baseline, this.drift, this.baselineMs, epoch.endMs);
      return;
    }
    const suspected = this.addToShift(direction, epoch);
    // A stretch of n epochs has n times fewer chances to come about than a single one.
    const level = epoch.alarmLevel - Math.log(suspected.epochs);
    if (direction > 0 || this.measure.reportsFalls) suspected.isAlarm = evidence >= level;
    else if (evidence >= RECOVERY.evidence) this.endWarmUp(epoch.endMs);
    if (suspected.isAlarm) this.reference?.dateCreep(suspected, this.baseline);
    else if (this.shift?.isExhausted) {
      this.dismiss(suspected);
      cusum.reset();
    }
  }

  /** Whether the epoch under way is the onset, and the suspicion before it was chance or something else. */
  private beginsAnew(suspected: Shift, leader: Threshold): boolean {
    const { evidence, earlierEvidence } = this.cusum;
    return (
      leader.direction !== suspected.direction ||
      earlierEvidence <= Math.max(EVIDENCE.healthy, evidence * EVIDENCE.ofChanceBefore) ||
      suspected.isOutgrownBy(this.gathered) ||
      (suspected.epochs > BURST.epochs && suspected.isOutnumberedBy(this.gathered, leader))
    );
  }

  /** Begins one if there is none. */
  private addToShift(direction: Direction, { startMs, endMs }: Epoch): Shift {
    const { gathered, lastMs } = this;
    if (this.shift === undefined) {
      this.shift = new Shift(this.baseline, direction, startMs);
      this.shift.unseenMs = lastMs > 0 ? Math.max(0, startMs - lastMs) : 0;
    }
    this.shift.add(gathered, endMs);
    this.parts.addTo(this.shift.byReplica, gathered.count);
    return this.shift;
  }

  /** Returns the threshold with the most evidence. */
  private test({ alarmLevel, endMs }: Epoch, isLearning: boolean): Threshold {
    const { cusum, gathered, shift, measure } = this;
    const thresholds = measure.thresholdsFor(this.baseline, this.drift.deviation);
    const watchesFalls = measure.reportsFalls || (isLearning && this.epochs < FIRST_EPOCHS);
    const mostGain = endMs < this.waryUntilMs ? alarmLevel / BURST.epochs : MOST_EVIDENCE.forAll;
    cusum.beginEpoch();
    for (const [index, threshold] of thresholds.entries()) {
      if (threshold.direction < 0 && !watchesFalls) continue;
      const { hits, count } = threshold.healthy;
      // If nothing has changed, the epochs under suspicion are as good a guide as the baseline.
      const healthy = shift
        ? { hits: hits + hitsIn(shift.after, threshold), count: count + shift.after.count }
        : threshold.healthy;
      cusum.add(index, { hits: hitsIn(gathered, threshold), count: gathered.count }, healthy, mostGain);
    }
    return thresholds[cusum.leader] as Threshold;
  }

  private followAlarm(alarm: Shift, epoch: Epoch): void {
    const { gathered } = this;
    const { startMs, endMs, acceptAfterMs } = epoch;
    // An old and slight alarm must not hide a new fault.
    const isOutnumbered = this.measure.isTime && alarm.epochs > MEMORY.change.epochs && alarm.isOutnumberedBy(gathered);
    if (isOutnumbered || (gathered.count >= FEW_VALUES && alarm.isOutgrownBy(gathered))) {
      this.shift = undefined;
      this.addToShift(1, epoch).isAlarm = true;
      return;
    }
    alarm.follow(gathered, startMs, endMs);
    if (alarm.recovery === 0) this.parts.addTo(alarm.byReplica, gathered.count);
    if (alarm.hasRecovered) {
      if (alarm.recoveredMs - alarm.startMs <= BURST.epochs * (endMs - startMs))
        this.waryUntilMs = endMs + BURST.waryMs;
      this.endShift({ outcome: 'recovered', atMs: alarm.recoveredMs });
    } else if (endMs - alarm.steadySinceMs >= acceptAfterMs) {
      this.accept(endMs);
    }
  }

  private endWarmUp(nowMs: number): void {
    this.accept(nowMs);
    this.drift = new Drift();
  }

  private dismiss(shift: Shift): void {
    this.addToBaseline(shift.after, shift.epochs, this.lastMs);
    this.shift = undefined;
  }

  private addToBaseline(values: Sample, epochs: number, atMs: number): void {
    this.baseline.age(MEMORY.baseline, epochs);
    this.baseline.merge(values);
    this.baselineMs ||= atMs;
    this.baselineMs += ((atMs - this.baselineMs) * values.count) / this.baseline.count;
  }

  private endShift(ending: Signal['ending']): void {
    const { baseline } = this;
    this.ending = ending;
    this.shift = undefined;
    this.reference?.forgetCreep();
    this.cusum.reset();
    this.drift.resumeFrom(levelSumOf(baseline, this.measure) / baseline.count);
  }
}
