import { MEMORY } from './constants.ts';
import { COUNT } from './detection/measures.ts';
import { type Epoch, Signal } from './detection/signal.ts';
import type { OperationState } from './operation-state.ts';
import type { Replica } from './replica.ts';

const MAX_STEPS = 1000;

/** For each step that any of some requests ran, the requests by their number of calls. */
export type StepCounts = ReadonlyMap<OperationState, ReadonlyMap<number, number>>;

/** For the requests that enter a process at one operation: how many times each runs every other operation there. */
export class Steps {
  readonly calls: Map<OperationState, Signal> = new Map();
  /** The end of the first epoch with such requests. */
  firstMs = 0;
  /** Those that the baselines rest on. A step that is new was run by none of them. */
  earlierRequests = 0;
  private requestsInEpoch = 0;

  /** It begins to watch at most `room` new steps. */
  add(requests: number, steps: StepCounts, replica: Replica, room: number): void {
    const most = Math.min(MAX_STEPS, this.calls.size + room);
    for (const step of steps.keys()) {
      if (this.calls.has(step) || this.calls.size >= most) continue;
      const signal = new Signal(COUNT);
      signal.baseline.add(0, this.earlierRequests);
      signal.add(0, this.requestsInEpoch);
      this.calls.set(step, signal);
    }
    for (const [step, signal] of this.calls) {
      let without = requests;
      for (const [calls, count] of steps.get(step) ?? []) {
        signal.add(calls, count, replica);
        step.noteCalls(calls, count);
        without -= count;
      }
      signal.add(0, without, replica);
    }
    this.requestsInEpoch += requests;
  }

  closeEpoch(epoch: Epoch): void {
    for (const signal of this.calls.values()) signal.closeEpoch(epoch);
    if (this.requestsInEpoch > 0) this.firstMs ||= epoch.endMs;
    this.earlierRequests = Math.min(MEMORY.baseline.count, this.earlierRequests + this.requestsInEpoch);
    this.requestsInEpoch = 0;
  }
}
