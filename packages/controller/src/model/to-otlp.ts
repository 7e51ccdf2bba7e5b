import type { Attributes } from '@opentelemetry/api';
import { appendTo } from './append-to.ts';
import type { Span } from './span.ts';

function toValue(value: unknown): object {
  if (Array.isArray(value)) return { arrayValue: { values: value.map(toValue) } };
  if (typeof value === 'boolean') return { boolValue: value };
  if (typeof value !== 'number') return { stringValue: String(value) };
  if (Number.isSafeInteger(value)) return { intValue: String(value) };
  return { doubleValue: Number.isFinite(value) ? value : String(value) };
}

const toAttributes = (attributes: Attributes): object[] =>
  Object.entries(attributes).map(([key, value]) => ({ key, value: toValue(value) }));

const toNanos = (micros: number): bigint => BigInt(Math.round(micros)) * 1000n;

function toSpan(span: Span): object {
  const start = toNanos(span.startUs) + BigInt(Math.round(span.startExtraNs));
  return {
    traceId: span.traceId,
    spanId: span.spanId,
    ...(span.parentId !== '' && { parentSpanId: span.parentId }),
    name: span.name,
    kind: span.kind + 1,
    startTimeUnixNano: String(start),
    endTimeUnixNano: String(start + BigInt(Math.round(span.durationUs * 1000))),
    attributes: toAttributes(span.attributes),
    events: span.events.map(({ name, attributes, timeUs = span.startUs }) => ({
      timeUnixNano: String(toNanos(timeUs)),
      name,
      attributes: toAttributes(attributes),
    })),
    links: (span.links ?? []).map(({ traceId, spanId }) => ({ traceId, spanId })),
    status: span.failed ? { code: 2, message: span.statusMessage } : {},
  };
}

/** An OTLP/JSON export request. */
export function toOtlp(spans: readonly Span[]): object {
  const byResource = new Map<Attributes, Map<string, object[]>>();
  for (const span of spans) {
    const byScope = byResource.get(span.resource) ?? new Map<string, object[]>();
    byResource.set(span.resource, byScope);
    appendTo(byScope, span.scope, toSpan(span));
  }
  return {
    resourceSpans: [...byResource].map(([resource, byScope]) => ({
      resource: { attributes: toAttributes(resource) },
      scopeSpans: [...byScope].map(([name, group]) => ({ scope: { name }, spans: group })),
    })),
  };
}
