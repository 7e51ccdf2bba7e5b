import { Belief } from './belief.ts';
import type { OperationState } from './operation-state.ts';

/** The make-up of an endpoint's requests is taken from about this many of its latest whole traces. */
const TRACES_REMEMBERED = 200;
/** A member that has faded to this many calls has not been seen in several times that many traces. */
const FADED_CALLS = 0.01;

/** Below this many recent requests, an endpoint has gone quiet and has no say. */
export const MIN_REQUESTS = 0.01;

export const requestsOf = (root: OperationState): number => root.traffic.roots || root.traffic.spans;

export const isActive = (root: OperationState): boolean => requestsOf(root) >= MIN_REQUESTS;

/** An operation's part in one endpoint's requests. The sums are discounted. */
export class Membership {
  readonly belief: Belief = new Belief();
  calls = 0;
  selfUs = 0;
  criticalUs = 0;
  /** As of the latest scoring, which corrects the whole traces' count by the summaries'. */
  callsPerRequest: number | undefined = undefined;

  /** Starts from one imagined call that was all on the critical path. */
  get criticality(): number {
    return this.selfUs > 0 ? (Math.min(1, this.criticalUs / this.selfUs) * this.calls + 1) / (this.calls + 1) : 1;
  }
}

/** The operations that serve the requests which enter at one root or consumer, as whole traces show them. */
export class Endpoint {
  readonly members: Map<OperationState, Membership> = new Map();
  /** Whole traces seen, discounted. */
  traces = 0;
  private tracesInEpoch = 0;

  addTrace(): void {
    this.traces++;
    this.tracesInEpoch++;
  }

  addCall(operation: OperationState, selfUs: number, criticalUs: number): void {
    const member = this.members.get(operation) ?? new Membership();
    this.members.set(operation, member);
    member.calls++;
    member.selfUs += selfUs;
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
      member.selfUs *= remains;
      member.criticalUs *= remains;
      if (member.calls < FADED_CALLS) this.members.delete(operation);
    }
  }
}
