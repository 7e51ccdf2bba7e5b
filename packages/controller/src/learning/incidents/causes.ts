import { appendTo } from '../../model/append-to.ts';
import type { OperationState } from '../operation-state.ts';
import type { Assessed } from './assessment.ts';
import { beganBy } from './change.ts';
import { Explainer, type Rule } from './explainer.ts';

/** The changes that have one cause. */
export interface Group {
  /** The one that no other explains. */
  readonly head: Assessed;
  /** All of them, the most harmful first. */
  readonly members: readonly Assessed[];
}

/** `changes` come with the most harmful first. Each is given the most harmful cause that its first fitting rule finds. */
export function groupByCause(
  changes: readonly Assessed[],
  operations: readonly OperationState[],
  epochMs: number,
): Group[] {
  const explainer = new Explainer(changes, operations, epochMs);
  const causeOf = new Map<Assessed, Assessed>();
  const headOf = (change: Assessed): Assessed => {
    const cause = causeOf.get(change);
    return cause ? headOf(cause) : change;
  };
  const explain = (effect: Assessed, rules: readonly Rule[]): void => {
    const candidates = changes.filter((cause) => cause !== effect && beganBy(cause, effect));
    for (const rule of rules) {
      // Few pairs fit a rule, so only those are looked at for a cycle.
      const cause = candidates.find((each) => rule.call(explainer, effect, each) && headOf(each) !== effect);
      if (cause) return void causeOf.set(effect, cause);
    }
  };
  for (const rulesByKind of [explainer.rules, explainer.lastRules]) {
    for (const effect of changes.toReversed()) {
      const rules = rulesByKind[effect.kind];
      if (rules && !causeOf.has(effect)) explain(effect, rules);
    }
  }
  const groups = new Map<Assessed, Assessed[]>();
  for (const change of changes) appendTo(groups, headOf(change), change);
  return [...groups].map(([head, members]) => ({ head, members }));
}
