import { type Attributes, SpanKind } from '@opentelemetry/api';
import { isObject, type JsonObject } from '../../model/json-object.ts';
import type { Span } from '../../model/span.ts';
import { idIn, jsonTextOf, objectIn, objectsIn, textIn, timeIn } from './json-values.ts';
import { kindNamed, oneSpan, type Reject, ShapeError, serviceOf } from './reading.ts';

function resourceIn(endpoint: unknown): Attributes {
  const { serviceName, ipv4, ipv6 } = objectIn(endpoint);
  const address = textIn(ipv4 ?? ipv6);
  return { 'service.name': textIn(serviceName) || 'unknown_service', ...(address !== '' && { 'host.ip': address }) };
}

function spanIn(span: JsonObject): Span | undefined {
  const traceId = idIn(span.traceId, 32);
  const spanId = idIn(span.id, 16);
  if (!traceId || !spanId) return undefined;
  const tags = Object.entries(objectIn(span.tags));
  const attributes: Attributes = Object.fromEntries(
    tags.map(([key, value]) => [key, typeof value === 'string' ? value : jsonTextOf(value)]),
  );
  const remote = objectIn(span.remoteEndpoint);
  const peer = textIn(remote.serviceName) || textIn(remote.ipv4 ?? remote.ipv6);
  if (peer !== '') attributes['peer.service'] ??= peer;
  const resource = resourceIn(span.localEndpoint);
  // Any value of `error` marks a failure, an empty one too.
  const failed = 'error' in attributes && attributes.error !== 'false';
  return {
    traceId,
    spanId,
    parentId: idIn(span.parentId, 16),
    service: serviceOf(resource),
    scope: textIn(attributes['otel.scope.name'] ?? attributes['otel.library.name']),
    kind: span.shared === true && span.kind === undefined ? SpanKind.SERVER : kindNamed(textIn(span.kind)),
    name: textIn(span.name),
    startUs: Math.max(0, Math.floor(timeIn(span.timestamp, 'timestamp') ?? 0)),
    startExtraNs: 0,
    durationUs: Math.max(0, timeIn(span.duration, 'duration') ?? 0),
    failed,
    shared: span.shared === true || undefined,
    statusMessage: (failed && textIn(attributes.error)) || undefined,
    attributes,
    resource,
    events: objectsIn(span.annotations, 'annotations').map(({ value, timestamp }) => ({
      name: textIn(value),
      attributes: {},
      timeUs: timeIn(timestamp, 'timestamp'),
    })),
  };
}

/** A log line can have both ids too. */
const SPAN_FIELDS = ['localEndpoint', 'parentId', 'duration', 'kind', 'annotations', 'name'];

/** The SDK's console exporter prints the same two keys, with an `instrumentationScope` beside them. */
const isSpan = (value: unknown): value is JsonObject =>
  isObject(value) &&
  'traceId' in value &&
  'id' in value &&
  SPAN_FIELDS.some((field) => field in value) &&
  !('instrumentationScope' in value);

/** Undefined for a document that is not Zipkin's. It takes one span, a trace, or a list of traces. */
export function spansInZipkin(document: unknown, reject: Reject): Span[] | undefined {
  const items: unknown[] = Array.isArray(document) ? document.flat() : [document];
  if (items.some((item) => isSpan(item) && 'binaryAnnotations' in item))
    throw new ShapeError('this is Zipkin v1 JSON. Export it as v2');
  return items.some(isSpan)
    ? items.flatMap((item) => oneSpan(() => (isObject(item) ? spanIn(item) : undefined), reject))
    : undefined;
}
