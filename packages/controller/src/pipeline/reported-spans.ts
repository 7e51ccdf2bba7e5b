import type { OperationSummary, Report } from '@spanwise/agent/internal';
import { displayName, RESCUED_ATTRIBUTE } from '@spanwise/sampler/internal';
import type { Span } from '../model/span.ts';

export function spansInReport({ spans, operations, service, resource }: Report): Span[] {
  return spans.map((span) => {
    const { traceId, spanId, parentId, operation, startMs, durationUs, failed, rescued, attributes, events } = span;
    const { scope, kind, name, target } = operations[operation] as OperationSummary;
    const key = { scope, kind, name, target };
    const startUs = Math.min(Math.round(startMs * 1000), Number.MAX_SAFE_INTEGER);
    return {
      traceId,
      spanId,
      parentId,
      service,
      scope,
      kind,
      name: displayName(key),
      key,
      viaAgent: true,
      startUs,
      startExtraNs: 0,
      durationUs,
      failed,
      attributes: rescued ? { [RESCUED_ATTRIBUTE]: failed ? 'error' : 'slow', ...attributes } : attributes,
      resource,
      events,
    };
  });
}
