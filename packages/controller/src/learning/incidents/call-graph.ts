import { entryOf } from '../../model/entry-of.ts';
import type { OperationState } from '../operation-state.ts';

/** Until a whole trace has placed an operation, it may be under anything in the requests that run it. */
function parentsOf(operation: OperationState): Iterable<OperationState> {
  const { parents, entries, steps, home } = operation;
  if (parents.size > 0) return [...parents, ...entries];
  if (steps !== undefined) return operation.traffic.roots > 0 ? [] : home.callers;
  const placed = [...entries].flatMap((entry) => [...(entry.steps?.calls.keys() ?? [])]);
  return [...entries, ...placed.filter((step) => step.selfTime.recent.mean < step.meanDurationMs / 2)];
}

/** Says which operations run under which. It remembers its answers, so make one for each epoch. */
export class CallGraph {
  private readonly above = new Map<OperationState, Set<OperationState>>();

  isUnder(operation: OperationState, other: OperationState): boolean {
    return operation !== other && this.withAncestors(operation).has(other);
  }

  isAtOrUnder(operation: OperationState, other: OperationState): boolean {
    return this.withAncestors(operation).has(other);
  }

  /** Whether any request runs both. */
  meet(one: OperationState, other: OperationState): boolean {
    const above = this.withAncestors(other);
    for (const ancestor of this.withAncestors(one)) if (above.has(ancestor)) return true;
    return false;
  }

  private withAncestors(operation: OperationState): Set<OperationState> {
    return entryOf(this.above, operation, () => {
      const found = new Set([operation]);
      for (const each of found) for (const parent of parentsOf(each)) found.add(parent);
      return found;
    });
  }
}
