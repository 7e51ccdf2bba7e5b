import { createHash } from 'node:crypto';
import type { Attributes } from '@opentelemetry/api';
import { displayName, traceRandom } from '@spanwise/sampler/internal';
import { operationOf, type Span } from '../model/span.ts';
import { type HistogramRecord, type ProfiledTrace, READING_VALUES, type Write } from './store.ts';

/** In the order of its table's columns. Both back ends cast each cell from its text. */
export type Row = (string | number | boolean)[];

function spanRow(span: Span, resourceId: string, nowMs: number): Row {
  const { traceId, key, statusMessage, detached, shared, events, links } = span;
  const hasDetails = statusMessage || detached || shared || events.length > 0 || links?.length;
  return [
    traceRandom(traceId),
    traceId,
    span.spanId,
    span.parentId,
    span.service,
    span.scope,
    span.kind,
    span.name,
    operationOf(span),
    key?.name ?? span.name,
    key?.target ?? '',
    span.startUs,
    span.startExtraNs,
    span.durationUs,
    span.failed,
    span.viaAgent === true,
    resourceId,
    JSON.stringify(span.attributes),
    hasDetails ? JSON.stringify({ statusMessage, detached, shared, events, links }) : '',
    nowMs,
  ];
}

function traceRow(record: ProfiledTrace, nowMs: number): Row {
  const { traceId, pathId, service, operation, startUs, durationUs, spans, errors, whole, warnings } = record;
  const { chains, hopUs, repeats, failures } = record.profile;
  return [
    traceRandom(traceId),
    traceId,
    pathId,
    service,
    operation,
    startUs,
    durationUs,
    spans,
    errors,
    whole,
    JSON.stringify(warnings),
    nowMs,
    record.partial,
    record.failed,
    chains,
    ...[record.callOrder, hopUs, repeats, failures].map((list) => `[${list}]`),
  ];
}

function histogramRow({ service, key, timeMs, errors, sumUs, histogram }: HistogramRecord, nowMs: number): Row {
  const bins: number[] = [];
  const counts: number[] = [];
  histogram.forEachBin((bin, count) => {
    bins.push(bin);
    counts.push(count);
  });
  return [
    service,
    displayName(key),
    key.target,
    key.scope,
    key.kind,
    Math.floor(timeMs),
    errors,
    sumUs,
    `[${bins}]`,
    `[${counts}]`,
    nowMs,
  ];
}

/** The rows of a write, by table. */
export function rowsOf(write: Write, shapes: ReadonlyMap<string, string>): Record<string, Row[]> {
  const { spans = [], traces = [], histograms = [], policies = [], readings = [], receipts = [], state = {} } = write;
  const nowMs = Math.floor(write.nowMs);
  // A resource is large and the same for many spans, so it is stored once for each write.
  const resources = new Map<string, Row>();
  const ids = new Map<Attributes, string>();
  const idOf = (resource: Attributes): string => {
    const json = JSON.stringify(resource);
    const id = createHash('sha256').update(json).digest('hex').slice(0, 20);
    ids.set(resource, id);
    resources.set(id, [id, json, nowMs]);
    return id;
  };
  return {
    spans: spans.map((span) => spanRow(span, ids.get(span.resource) ?? idOf(span.resource), nowMs)),
    resources: [...resources.values()],
    traces: traces.map((record) => traceRow(record, nowMs)),
    paths: [...shapes].map(([pathId, shape]) => [pathId, shape, nowMs]),
    histograms: histograms.map((record) => histogramRow(record, nowMs)),
    policies: policies.map(({ service, timeMs, policy }) => [
      service,
      Math.floor(timeMs),
      JSON.stringify(policy),
      nowMs,
    ]),
    readings: readings.map(({ series, timeMs, values }) => [
      series,
      Math.floor(timeMs),
      ...Array.from({ length: READING_VALUES }, (_, at) => values[at] ?? 0),
      nowMs,
    ]),
    receipts: receipts.map(({ agentId, sequence }) => [agentId, sequence, nowMs]),
    state: Object.entries(state).flatMap(([name, documents]) =>
      documents.map((document, index) => [name, index, document]),
    ),
  };
}
