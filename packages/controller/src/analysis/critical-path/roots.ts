import { isCalled, namedOf } from '../../model/names.ts';
import { mainRoot, type Trace } from '../../model/trace.ts';
import type { SpanNode } from '../../model/tree.ts';

/** Whether a path through it would mean anything. */
export const hasTimes = ({ nodes }: Trace): boolean =>
  nodes.some(({ span }) => span.durationUs > 0 || span.startUs > 0);

/** Where critical paths begin: at the trace's root, or at each outermost span of a chosen operation. */
export function rootsOf(trace: Trace, name: string | undefined): SpanNode[] {
  if (name === undefined) return [mainRoot(trace)];
  const inside = new Set<SpanNode | undefined>();
  return trace.nodes.filter((node) => {
    const isRoot = !inside.has(node.parent) && isCalled(namedOf(node.span), name);
    if (isRoot || inside.has(node.parent)) inside.add(node);
    return isRoot;
  });
}
