import type { Calls } from '@spanwise/agent/internal';
import type { OperationState } from '../learning/operation-state.ts';
import type { Replica } from '../learning/replica.ts';
import type { ServiceState } from '../learning/service-state.ts';

/** A call's two halves can fall on either side of an epoch's end, and one report can be late. */
const EPOCHS_TO_WAIT = 2;

/** Matches client spans with the entry spans that answered them, and charges each client only the difference. */
export class CallJoiner {
  private readonly calls = new Map<
    number,
    { operation: OperationState; replica: Replica; micros: number; tick: number }
  >();
  private readonly answers = new Map<number, { service: ServiceState; micros: number; tick: number }>();

  private readonly maxWaiting: number;

  constructor(maxWaiting: number) {
    this.maxWaiting = maxWaiting;
  }

  addCalls(operation: OperationState, replica: Replica, { ids, micros }: Calls, tick: number): void {
    if (this.calls.size >= this.maxWaiting) return;
    for (const [index, id] of ids.entries())
      this.calls.set(id, { operation, replica, micros: micros[index] as number, tick });
  }

  addAnswers(service: ServiceState, { ids, micros }: Calls, tick: number): void {
    if (this.answers.size >= this.maxWaiting) return;
    for (const [index, id] of ids.entries()) {
      // A callee with no agent passes the id on to all that it calls. The longest of those is the best guess.
      const answer = { service, micros: micros[index] as number, tick };
      if (answer.micros >= (this.answers.get(id)?.micros ?? 0)) this.answers.set(id, answer);
    }
  }

  /** Yields after each call, so that the caller can pause. */
  *join(tick: number): Generator<number> {
    for (const [id, { operation, replica, micros, tick: calledAt }] of this.calls) {
      const answer = this.answers.get(id);
      if (answer === undefined && tick - calledAt < EPOCHS_TO_WAIT) continue;
      operation.selfTime.addCall(answer && Math.max(0, micros - answer.micros) / 1000, replica);
      if (answer) {
        operation.callee = answer.service.name;
        operation.leadsTo(answer.service);
      }
      this.calls.delete(id);
      this.answers.delete(id);
      yield 0.05;
    }
    for (const [id, answer] of this.answers) if (tick - answer.tick >= EPOCHS_TO_WAIT) this.answers.delete(id);
  }
}
