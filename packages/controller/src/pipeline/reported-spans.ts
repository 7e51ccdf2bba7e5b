import type { OperationSummary, Report } from '@spanwise/agent/internal';
import { displayName, RESCUED_ATTRIBUTE } from '@spanwise/sampler/internal';
import { latestPlausibleMs } from '../model/plausibility.ts';
import type { Span } from '../model/span.ts';

/** Without those that an agent's wrong clock has put in the future. */
export function spansInReport({ spans, operations, service, resource }: Report, nowMs: number): Span[] {
  return spans
    .filter(({ startMs }) => startMs <= latestPlausibleMs(nowMs))
    .map((span) => {
      const { traceId, spanId, parentId, operation, startMs, durationUs, failed, rescued, attributes, events } = span;
      const { scope, kind, name, target } = operations[operation] as OperationSummary;
      const key = { scope, kind, name, target };
      const startUs = Math.round(startMs * 1000);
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
