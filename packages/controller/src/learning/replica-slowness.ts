import { entryOf } from '../model/entry-of.ts';
import { ALIKE_RATIO, MEMORY, SLOW_REPLICA } from './constants.ts';
import { RATE } from './detection/measures.ts';
import { type Epoch, Signal } from './detection/signal.ts';
import type { OperationState } from './operation-state.ts';
import type { Replica } from './replica.ts';

/** One operation on one replica, against the same operation on the others. */
interface Comparison {
  calls: number;
  allCalls: number;
  /** Over its calls, the sum of the logarithm of how many times as long each took. */
  logMultiples: number;
}

/** What a slow replica does to one of its operations. */
export interface Slowed {
  readonly operation: OperationState;
  readonly calls: number;
  /** A call's usual self time, and what the replica adds to one of its own. */
  readonly usualMs: number;
  readonly excessMs: number;
  /** The replica's share of the operation's calls. */
  readonly share: number;
}

/** The mean self time of a call on the replica, of whatever operation. */
export function levelsOf(slowed: readonly Slowed[]): { before: number; after: number } {
  const calls = slowed.reduce((sum, each) => sum + each.calls, 0);
  const before = slowed.reduce((sum, each) => sum + each.calls * each.usualMs, 0) / calls;
  return { before, after: before + slowed.reduce((sum, each) => sum + each.calls * each.excessMs, 0) / calls };
}

/**
 * Whether one replica is slower than the others. It has only a part of each operation's calls, too few for that
 * operation's own signal to show a mild slowdown. Between them its operations have enough.
 */
export class ReplicaSlowness {
  /** For each of its operations in each epoch, whether that was slower here. */
  readonly signal: Signal = new Signal(RATE);
  /** Since the signal shifted. */
  private readonly comparisons = new Map<OperationState, Comparison>();
  private requestsInEpoch = 0;

  /** One that has joined the others is expected to be like them. One that was always there is as it is. */
  constructor(hasJoined: boolean) {
    if (!hasJoined) return;
    this.signal.baseline.add(1, MEMORY.recent.count * SLOW_REPLICA.byChance);
    this.signal.baseline.add(0, MEMORY.recent.count * (1 - SLOW_REPLICA.byChance));
  }

  /** Those that it adds the most time to come first. */
  get slowed(): Slowed[] {
    const all = [...this.comparisons].map(([operation, { calls, allCalls, logMultiples }]): Slowed => {
      const usualMs = operation.selfTime.current?.baseline.mean ?? 0;
      const excessMs = usualMs * Math.expm1(logMultiples / calls);
      return { operation, calls, usualMs, excessMs, share: calls / allCalls };
    });
    return all.sort((a, b) => b.calls * b.excessMs - a.calls * a.excessMs);
  }

  add(operation: OperationState, epoch: Comparison, isSlower: boolean): void {
    this.signal.add(Number(isSlower), 1);
    this.requestsInEpoch = Math.max(this.requestsInEpoch, epoch.calls / operation.callsTogether);
    if (this.signal.shift?.recovery !== 0) return;
    const sums = entryOf(this.comparisons, operation, () => ({ calls: 0, allCalls: 0, logMultiples: 0 }));
    sums.calls += epoch.calls;
    sums.allCalls += epoch.allCalls;
    sums.logMultiples += epoch.logMultiples;
  }

  closeEpoch(epoch: Epoch): void {
    const { signal } = this;
    const { shift } = signal;
    const mostTrials = this.requestsInEpoch * SLOW_REPLICA.trialsPerRequest;
    signal.closeEpoch(epoch, Math.max(1, signal.gathered.count / mostTrials));
    if (signal.shift !== shift) this.comparisons.clear();
    this.requestsInEpoch = 0;
  }
}

export function slownessOf(replica: Replica): ReplicaSlowness {
  replica.slowness ??= new ReplicaSlowness(replica.startMs > 0);
  return replica.slowness;
}

/** Tells each replica how an operation's self time there compares, in the epoch under way. */
export function compareReplicas(operation: OperationState): void {
  const signal = operation.selfTime.current;
  if (signal === undefined || signal.parts.count < 2 || signal.baseline.count === 0) return;
  const { gathered, baseline } = signal;
  const byReplica = signal.parts.addTo(new Map(), gathered.count);
  if (byReplica.size < 2) return;
  for (const [replica, { count, sum }] of byReplica) {
    const otherCalls = gathered.count - count;
    const rise = sum / count - (gathered.logSum - sum) / otherCalls;
    const error = Math.sqrt(baseline.logVariance * operation.callsTogether * (1 / count + 1 / otherCalls));
    // The others may have become faster, by a release for example.
    const leastRise = Math.min(rise, sum / count - baseline.logMean);
    const isSlower = rise > SLOW_REPLICA.errors * error && leastRise > Math.log(ALIKE_RATIO);
    slownessOf(replica).add(
      operation,
      { calls: count, allCalls: gathered.count, logMultiples: rise * count },
      isSlower,
    );
  }
}
