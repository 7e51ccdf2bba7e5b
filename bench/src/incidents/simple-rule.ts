import type { Incident } from '../../../packages/controller/src/api/incidents.ts';
import type { OperationState } from '../../../packages/controller/src/learning/operation-state.ts';
import { appendTo } from '../../../packages/controller/src/model/append-to.ts';
import type { ControlLoop } from '../../../packages/controller/src/policy/control-loop.ts';
import type { Episode } from './episode.ts';

const BEFORE_MS = 30_000;

type Totals = { readonly atMs: number; readonly count: number; readonly sum: number };

function meanOf(totals: readonly Totals[], fromMs: number, untilMs: number): number {
  const some = totals.filter(({ atMs }) => atMs >= fromMs && atMs < untilMs);
  return some.reduce((all, { sum }) => all + sum, 0) / (some.reduce((all, { count }) => all + count, 0) || 1);
}

/** The largest rise in mean self time. It is told when each trouble began and ended, which Spanwise is not. */
export class SimpleRule {
  private readonly history = new Map<OperationState, Totals[]>();

  /** Call just before an epoch closes. It takes the self times that the learner has, a callee's time left out. */
  noteEpoch({ learner }: ControlLoop, atMs: number): void {
    for (const operation of learner.operations) {
      const { count = 0, sum = 0 } = operation.selfTime.current?.gathered ?? {};
      if (count > 0) appendTo(this.history, operation, { atMs, count, sum });
    }
  }

  rank({ fromMs, untilMs }: Episode): Incident['cause'][] {
    return [...this.history]
      .map(([{ service, name }, totals]) => ({
        cause: { service, operation: name },
        rise: meanOf(totals, fromMs, untilMs) - meanOf(totals, fromMs - BEFORE_MS, fromMs),
      }))
      .sort((a, b) => b.rise - a.rise)
      .map(({ cause }) => cause);
  }
}
