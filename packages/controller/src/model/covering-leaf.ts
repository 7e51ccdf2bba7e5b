import { SpanKind } from '@opentelemetry/api';
import type { SpanNode } from './tree.ts';

/** How soon after its sibling, as a share of its own length, a leaf must end to look as if it waited for it. */
const MAX_LAG = 0.25;
/** Wider fan-outs are work done in parallel, and comparing all their pairs would be slow. */
const MAX_SIBLINGS = 16;

/**
 * The siblings that a leaf seems only to wait for, as a gateway's filter does for the call it forwards.
 * One trace cannot tell this from parallel work, so the learner asks that it hold in nearly all of them.
 */
export function siblingsCoveredBy(leaf: SpanNode): SpanNode[] {
  const siblings = leaf.parent?.children ?? [];
  if (leaf.children.length > 0 || leaf.span.kind !== SpanKind.INTERNAL || siblings.length > MAX_SIBLINGS) return [];
  const covered = siblings.filter(
    (other) =>
      other.start >= leaf.start &&
      other.end <= leaf.end &&
      (other.children.length > 0 || other.span.kind === SpanKind.CLIENT),
  );
  return covered.some((other) => leaf.end - other.end <= (leaf.end - leaf.start) * MAX_LAG) ? covered : [];
}
