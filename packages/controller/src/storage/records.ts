import type { OperationSummary } from '@spanwise/agent/internal';
import { callOrderOf } from '../model/call-order.ts';
import { lineOf } from '../model/line.ts';
import { profileOf } from '../model/path-profile.ts';
import { mainRoot, type Trace } from '../model/trace.ts';
import type { HistogramRecord, ProfiledTrace } from './store.ts';

export function toTraceRecord(trace: Trace, { whole, partial }: { whole: boolean; partial: boolean }): ProfiledTrace {
  const profile = profileOf(trace);
  const { pathId } = profile;
  const { failed } = mainRoot(trace).span;
  return {
    ...lineOf(trace, whole),
    pathId,
    warnings: trace.warnings,
    partial,
    failed,
    callOrder: callOrderOf(trace),
    profile,
  };
}

export function toHistogramRecord(service: string, timeMs: number, summary: OperationSummary): HistogramRecord {
  const { errors, duration } = summary;
  return { service, key: summary, timeMs, errors, sumUs: duration.sum, histogram: duration.histogram };
}
