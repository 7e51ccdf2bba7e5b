import { Belief } from './belief.ts';
import type { OperationState } from './operation-state.ts';

/** The make-up of an endpoint's requests is taken from about this many of its latest whole traces. */
const TRACES_REMEMBERED = 200;
/** A member that has faded to this many calls has not been seen in several times that many traces. */
const FADED_CALLS = 0.01;

/** An operation's part in one endpoint's requests. The sums are discounted. */
export class Membership {
  readonly belief: Belief = new Belief();
  calls = 0;
  ownUs = 0;
  criticalUs = 0;

  /** Starts from one imagined call that was all on the critical path. */
  get criticality(): number {
    return this.ownUs > 0 ? (Math.min(1, this.criticalUs / this.ownUs) * this.calls + 1) / (this.calls + 1) : 1;
  }
}

/** The operations that serve the requests which enter at one root, as whole traces show them. */
export class Endpoint {
  readonly members: Map<OperationState, Membership> = new Map();
  /** Whole traces seen, discounted. */
  traces = 0;
  private tracesInEpoch = 0;

  addTrace(): void {
    this.traces++;
    this.tracesInEpoch++;
  }

  addCall(operation: OperationState, ownUs: number, criticalUs: number): void {
    const member = this.members.get(operation) ?? new Membership();
    this.members.set(operation, member);
    member.calls++;
    member.ownUs += ownUs;
    member.criticalUs += criticalUs;
  }

  /** Forgets by traces and not by time, so that a quiet endpoint keeps what little is known of it. */
  age(): void {
    if (this.tracesInEpoch === 0) return;
    const remains = Math.max(0.5, (1 - 1 / TRACES_REMEMBERED) ** this.tracesInEpoch);
    this.tracesInEpoch = 0;
    this.traces *= remains;
    for (const [operation, member] of this.members) {
      member.calls *= remains;
      member.ownUs *= remains;
      member.criticalUs *= remains;
      if (member.calls < FADED_CALLS) this.members.delete(operation);
    }
  }
}
