import type { Report } from '@spanwise/agent/internal';
import type { Learner } from '../learning/learner.ts';
import type { OperationState } from '../learning/operation-state.ts';
import type { Replica } from '../learning/replica.ts';
import { entryOf } from '../model/entry-of.ts';

/** `operations` are those that the report's indexes stand for. One that the learner has not taken is undefined. */
export function addReportedSteps(
  learner: Learner,
  report: Report,
  operations: readonly (OperationState | undefined)[],
  replica: Replica,
): void {
  for (const { entry, count, steps } of report.requests ?? []) {
    const byStep = new Map<OperationState, Map<number, number>>();
    for (let at = 0; at < steps.length; at += 3) {
      const step = operations[steps[at] as number];
      if (step) entryOf(byStep, step, () => new Map()).set(steps[at + 1] as number, steps[at + 2] as number);
    }
    const operation = operations[entry];
    if (operation) learner.addRequests(operation, count, byStep, replica);
  }
}
