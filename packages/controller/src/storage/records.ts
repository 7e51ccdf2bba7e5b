import { SpanKind } from '@opentelemetry/api';
import type { OperationSummary, Report } from '@spanwise/agent/internal';
import { NO_TALLIES, type Tallies } from '../analysis/traffic/summaries.ts';
import type { TimedSummary } from '../api/assembly.ts';
import { callOrderOf } from '../model/call-order.ts';
import { extended } from '../model/extended.ts';
import { lineOf } from '../model/line.ts';
import { type Origin, originOf } from '../model/origin.ts';
import { profileOf } from '../model/path-profile.ts';
import { plausibleSummaries } from '../model/plausibility.ts';
import { mainRoot, type Trace } from '../model/trace.ts';
import type { HistogramRecord, ProfiledTrace } from './store.ts';

export function toTraceRecord(trace: Trace, { whole, partial }: { whole: boolean; partial: boolean }): ProfiledTrace {
  const profile = profileOf(trace);
  const { pathId } = profile;
  const { failed } = mainRoot(trace).span;
  const { warnings } = trace;
  return extended(lineOf(trace, whole), { pathId, warnings, partial, failed, callOrder: callOrderOf(trace), profile });
}

function histogramRecord(origin: Origin, timeMs: number, summary: OperationSummary, tallies: Tallies): HistogramRecord {
  const { service, namespace, environment, version } = origin;
  const { errors, duration } = summary;
  const { sum: sumUs, histogram } = duration;
  return { service, namespace, environment, version, key: summary, timeMs, errors, sumUs, histogram, tallies };
}

/** For spans that no agent has counted. */
export function toHistogramRecord({ origin, timeMs, summary }: TimedSummary): HistogramRecord {
  const { count, requestsBegun: entrySpans = 0 } = summary;
  return histogramRecord(origin, timeMs, summary, { ...NO_TALLIES, entrySpans, innerSpans: count - entrySpans });
}

function talliesOf(summary: OperationSummary, countsEntrySpans: boolean): Tallies {
  const { kind, count, roots, kept, rescued, untraced, requestsBegun = 0 } = summary;
  const isServed = kind === SpanKind.SERVER || kind === SpanKind.CONSUMER;
  const entrySpans = countsEntrySpans ? requestsBegun : isServed ? count : roots;
  return {
    entrySpans,
    innerSpans: count - entrySpans,
    kept,
    skipped: count - kept - untraced,
    untraced,
    rescued,
    skippedErrors: summary.skippedErrors ?? 0,
    slowRequests: summary.slowRequests ?? 0,
    thinnedSlowRequests: summary.thinnedSlowRequests ?? 0,
    keptBytes: summary.keptBytes ?? 0,
    skippedBytes: summary.skippedBytes ?? 0,
  };
}

export function histogramRecordsOf(report: Report, timeMs: number): HistogramRecord[] {
  const origin = originOf(report);
  // The first release's agents count only roots.
  const countsEntrySpans = report.requests !== undefined;
  return plausibleSummaries(report).map((summary) =>
    histogramRecord(origin, timeMs, summary, talliesOf(summary, countsEntrySpans)),
  );
}
