import { isAwaited, isRemote, type SpanNode } from './tree.ts';

/** Without a limit, a chain of timers that start one another would take quadratic time. */
const MAX_LEVELS_OUTLIVED = 32;

/** The part of a span's interval that none of the others covers. */
export function timeOutside(node: SpanNode, others: readonly SpanNode[]): number {
  let uncovered = node.end - node.start;
  let cursor = node.start;
  for (const other of others.toSorted((a, b) => a.start - b.start)) {
    const from = Math.max(other.start, cursor);
    const to = Math.min(other.end, node.end);
    if (to <= from) continue;
    uncovered -= to - from;
    cursor = to;
  }
  return Math.max(0, uncovered);
}

/** Duration less the time covered by the spans below it, in this service or in one that it waits for. */
export function selfTime(node: SpanNode): number {
  const waitedFor = node.children.filter((child) => isAwaited(child) || !isRemote(child));
  return timeOutside(node, waitedFor.concat(node.outliving ?? []));
}

/** Self time as an agent measures it, with no knowledge of other services. */
export function localSelfTime(node: SpanNode): number {
  return timeOutside(node, node.children.filter((child) => !isRemote(child)).concat(node.outliving ?? []));
}

/** Notes each span that ends after its parent on the ancestors that are left waiting for it, as GraphQL's query is. */
export function noteOutliving(nodes: readonly SpanNode[]): void {
  const isLocalStep = (node: SpanNode): boolean => isAwaited(node) && !isRemote(node);
  for (const node of nodes) {
    let outlived = node.parent;
    if (outlived === undefined || node.end <= outlived.end || !isLocalStep(node)) continue;
    for (let level = 0; level < MAX_LEVELS_OUTLIVED && node.end > outlived.end && isLocalStep(outlived); level++) {
      outlived = outlived.parent;
      if (outlived === undefined) break;
      if (node.start >= outlived.end) continue;
      outlived.outliving ??= [];
      outlived.outliving.push(node);
    }
  }
}
