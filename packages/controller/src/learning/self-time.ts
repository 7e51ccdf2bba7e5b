import { EVIDENCE, LEAST_RISE_MS, MEMORY } from './constants.ts';
import { TIME } from './detection/measures.ts';
import { type Epoch, type SavedSignal, Signal } from './detection/signal.ts';
import type { Replica } from './replica.ts';
import { Sample } from './sample.ts';

/**
 * `local`: self time as the agent measured it. `calls`: a client span's, less the callee's duration.
 * `traces`: from whole traces, where that is the only way to see what the span waited for.
 */
export type TimeSource = 'local' | 'calls' | 'traces';
export const TIME_SOURCES: readonly TimeSource[] = ['local', 'calls', 'traces'];

/** One wild epoch adds at most this many times the variance so far. A second in a row counts in full. */
const WILDEST_EPOCH = 4;

/** A share that follows the latest evidence, at the pace at which evidence arrives. */
class RecentShare {
  hits = 0;
  trials = 0;

  get value(): number {
    return this.trials > 0 ? this.hits / this.trials : 0;
  }

  add(isHit: boolean): void {
    this.hits = this.hits * 0.98 + Number(isHit);
    this.trials = this.trials * 0.98 + 1;
  }
}

const SHARES = ['answered', 'waitsForRemote', 'coversSibling'] as const;

export type SavedShares = Record<(typeof SHARES)[number], { hits: number; trials: number }>;

export interface SavedSelfTime extends SavedShares {
  signals: Partial<Record<TimeSource, SavedSignal>>;
  recent: number[];
  steadyVariance: number;
}

/** The time that an operation is to blame for. Each source keeps its own baseline, so none is lost on a switch. */
export class SelfTime {
  readonly signals: Partial<Record<TimeSource, Signal>> = {};
  /** The latest epochs of the present source. */
  readonly recent: Sample = new Sample();
  /** Their variance, on which a single pause has little effect. */
  steadyVariance = 0;
  private lastScatter = 0;
  private recentSource: TimeSource = 'local';
  private readonly answered = new RecentShare();
  private readonly waitsForRemote = new RecentShare();
  private readonly coversSibling = new RecentShare();

  get isCoveringLeaf(): boolean {
    return this.coversSibling.value > 0.6;
  }

  get source(): TimeSource {
    if (this.signals.calls && this.answered.value > 0.2) return 'calls';
    return this.signals.traces && (this.waitsForRemote.value > 0.2 || this.isCoveringLeaf) ? 'traces' : 'local';
  }

  get current(): Signal | undefined {
    return this.signals[this.source];
  }

  /** Milliseconds above the baseline. */
  get rise(): number {
    const shift = this.current?.shift;
    return shift !== undefined && shift.direction > 0 ? Math.max(0, shift.excess) : 0;
  }

  /** The evidence for that, as a number of standard errors. */
  get riseScore(): number {
    const { current } = this;
    if (!(this.rise > 0 && (current?.shift?.excessWhenAffected ?? 0) >= LEAST_RISE_MS)) return 0;
    return Math.sqrt(2 * ((current as Signal).evidence + EVIDENCE.healthy));
  }

  signalOf(source: TimeSource): Signal {
    this.signals[source] ??= new Signal(TIME);
    return this.signals[source];
  }

  /** Takes the time between caller and callee, or undefined for a call that no agent answered. */
  addCall(ms: number | undefined, replica: Replica): void {
    this.answered.add(ms !== undefined);
    if (ms !== undefined) this.signalOf('calls').add(ms, 1, replica);
  }

  /** `ms` is undefined for a call whose answer is missing from its trace. */
  addFromTrace(ms: number | undefined, waitsForRemote: boolean, coversSibling: boolean, replica: Replica): void {
    this.waitsForRemote.add(waitsForRemote);
    this.coversSibling.add(coversSibling);
    if (ms !== undefined && (waitsForRemote || coversSibling || this.signals.traces))
      this.signalOf('traces').add(ms, 1, replica);
  }

  closeEpoch(epoch: Epoch, callsTogether: number, isLearning: boolean): void {
    const { current, source } = this;
    const wasAlarm = current?.shift?.isAlarm === true;
    if (current && source !== this.recentSource) this.startRecentFrom(current.baseline);
    this.recentSource = source;
    if (current && current.gathered.count > 0) this.addToRecent(current.gathered);
    for (const each of TIME_SOURCES) this.signals[each]?.closeEpoch(epoch, callsTogether, isLearning);
    // The epochs before a change would only blur it, and so would those of one that is over.
    if (current && wasAlarm !== (current.shift?.isAlarm === true))
      this.startRecentFrom(current.shift?.after ?? current.baseline);
  }

  save(): SavedSelfTime {
    const { answered, waitsForRemote, coversSibling, steadyVariance } = this;
    const signals = Object.fromEntries(Object.entries(this.signals).map(([source, signal]) => [source, signal.save()]));
    return { answered, waitsForRemote, coversSibling, signals, recent: this.recent.save(), steadyVariance };
  }

  restore(saved: SavedSelfTime): void {
    for (const share of SHARES) Object.assign(this[share], saved[share]);
    for (const source of TIME_SOURCES) if (saved.signals[source]) this.signalOf(source).restore(saved.signals[source]);
    this.recent.restore(saved.recent);
    this.steadyVariance = saved.steadyVariance;
    this.recentSource = this.source;
  }

  private addToRecent(times: Sample): void {
    const { recent } = this;
    recent.age(MEMORY.recent);
    const isKnown = recent.count >= MEMORY.recent.epochs;
    const scatter = times.variance + (times.mean - recent.mean) ** 2;
    const counted = Math.min(scatter, WILDEST_EPOCH * Math.max(this.steadyVariance, this.lastScatter));
    this.lastScatter = scatter;
    recent.merge(times);
    if (isKnown) this.steadyVariance += ((counted - this.steadyVariance) * times.count) / recent.count;
    else this.steadyVariance = recent.variance;
  }

  private startRecentFrom(times: Sample): void {
    this.recent.clear().merge(times, Math.min(1, MEMORY.recent.count / times.count));
    this.steadyVariance = times.variance;
  }
}
