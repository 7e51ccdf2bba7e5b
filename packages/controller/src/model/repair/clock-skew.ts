import { SpanKind } from '@opentelemetry/api';
import { isAwaited, isRemote, type SpanNode, type TraceTree } from '../tree.ts';

function shiftNeeded(child: SpanNode, parent: SpanNode): number {
  const slack = parent.end - parent.start - (child.end - child.start);
  const startsEarly = child.start < parent.start;
  // Only a call is known to hold its answer. Any other child that sticks out may have done so, and is clipped instead.
  const isCall = child.span.kind === SpanKind.SERVER || parent.span.kind === SpanKind.CLIENT;
  if (!isCall && !(startsEarly && parent.children.length === 1 && slack >= 0)) return 0;
  // A child that cannot fit may really outlive its parent, but it cannot have started first.
  if (slack < 0 || !isAwaited(child)) return startsEarly ? parent.start - child.start : 0;
  // With nothing else to go by, the way there takes as long as the way back.
  return startsEarly || child.end > parent.end ? parent.start + slack / 2 - child.start : 0;
}

/** Moves each callee's spans into the call that caused them. Durations do not change. Returns the calls corrected. */
export function correctClockSkew(tree: TraceTree): number {
  const shifts = new Map<SpanNode, number>();
  let corrected = 0;
  for (const node of tree.nodes) {
    const { parent } = node;
    if (parent === undefined) continue;
    const inherited = shifts.get(parent) ?? 0;
    const shift = isRemote(node) ? shiftNeeded(node, parent) : inherited;
    if (shift === 0) continue;
    shifts.set(node, shift);
    // A start that was merely rounded down to its millisecond is no skew.
    if (isRemote(node) && !(Math.abs(shift) < 1000 && node.span.startUs % 1000 === 0)) corrected++;
    node.start += shift;
    node.end += shift;
  }
  return corrected;
}
