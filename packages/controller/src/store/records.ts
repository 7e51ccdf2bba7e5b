import type { OperationSummary } from '@spanwise/agent/internal';
import { callOrderOf } from '../trace/call-order.ts';
import { profileOf } from '../trace/path-profile.ts';
import { operationOf } from '../trace/span.ts';
import { mainTop, type Trace } from '../trace/trace.ts';
import type { HistogramRecord, ProfiledTrace } from './store.ts';

export function toTraceRecord(trace: Trace, { whole, partial }: { whole: boolean; partial: boolean }): ProfiledTrace {
  const { traceId, nodes, originUs, warnings } = trace;
  const { span, start, end } = mainTop(trace);
  const profile = profileOf(trace);
  return {
    traceId,
    pathId: profile.pathId,
    service: span.service,
    operation: operationOf(span),
    startUs: Math.round(originUs + start),
    durationUs: end - start,
    spans: nodes.length,
    errors: profile.failures.length,
    whole,
    warnings,
    partial,
    failed: span.failed,
    callOrder: callOrderOf(trace),
    profile,
  };
}

export function toHistogramRecord(service: string, timeMs: number, summary: OperationSummary): HistogramRecord {
  const { errors, duration } = summary;
  return { service, key: summary, timeMs, errors, sumUs: duration.sum, histogram: duration.histogram };
}
