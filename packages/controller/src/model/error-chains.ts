import { SpanKind } from '@opentelemetry/api';
import type { SpanNode, TraceTree } from './tree.ts';

/** Longer chains lose their middle, which bounds the work for a trace that is both deep and wide. */
const MAX_LINKS = 64;

/**
 * For each span, the failed span above it that its error would be passed to. That is its parent, or else its service's
 * failed entry span: frameworks mark that one, and often not the handlers and middleware in between.
 */
function receiversIn(nodes: readonly SpanNode[]): Map<SpanNode, SpanNode> {
  const receivers = new Map<SpanNode, SpanNode>();
  for (const node of nodes) {
    const { parent } = node;
    if (parent === undefined) continue;
    const above = receivers.get(parent);
    const isInside = parent.span.kind === SpanKind.INTERNAL && parent.span.service === above?.span.service;
    if (parent.span.failed) receivers.set(node, parent);
    else if (isInside && above.span.kind === SpanKind.SERVER) receivers.set(node, above);
  }
  return receivers;
}

/** GMTA's error-propagation chains: each runs from a span where an error began up to the last that failed with it. */
export function errorChainsOf({ nodes }: TraceTree): SpanNode[][] {
  const failed = nodes.filter((node) => node.span.failed);
  if (failed.length === 0) return [];
  const receivers = receiversIn(nodes);
  const lastOf = new Map<SpanNode | undefined, SpanNode>();
  for (const node of failed) lastOf.set(node, lastOf.get(receivers.get(node)) ?? node);
  const passedTo = new Set(failed.map((node) => receivers.get(node)));
  return failed
    .filter((node) => !passedTo.has(node))
    .map((origin) => {
      const chain = [origin];
      for (let link = receivers.get(origin); link; link = receivers.get(link)) {
        if (chain.length === MAX_LINKS - 1) link = lastOf.get(link) as SpanNode;
        chain.push(link);
      }
      return chain;
    });
}
