import type { Attributes, SpanKind } from '@opentelemetry/api';
import { extended } from '../../model/extended.ts';
import { isObject, type JsonObject } from '../../model/json-object.ts';
import type { Span } from '../../model/span.ts';
import { idIn, objectIn, objectsIn, strictIdIn, textIn, timeIn } from './json-values.ts';
import { type Nested, type OtlpTime, otlpKind, otlpTimes, toAttributeValue } from './otlp-values.ts';
import { checkNesting, MAX_MICROS, oneSpan, type Reject, serviceOf } from './reading.ts';

const KINDS = ['UNSPECIFIED', 'INTERNAL', 'SERVER', 'CLIENT', 'PRODUCER', 'CONSUMER'];

function kindIn(value: unknown): SpanKind {
  const named = KINDS.indexOf(textIn(value).toUpperCase().replace('SPAN_KIND_', ''));
  return otlpKind(named >= 0 ? named : Number(textIn(value)));
}

function valueIn(value: JsonObject, depth: number): Nested | undefined {
  const { stringValue, boolValue, intValue, doubleValue, bytesValue, arrayValue, kvlistValue } = value;
  checkNesting(depth);
  if ((stringValue ?? bytesValue) !== undefined) return textIn(stringValue ?? bytesValue);
  if (boolValue !== undefined) return boolValue === true || boolValue === 'true';
  if (doubleValue !== undefined) return Number(textIn(doubleValue));
  if (intValue !== undefined)
    return Number.isSafeInteger(Number(textIn(intValue))) ? Number(textIn(intValue)) : textIn(intValue);
  if (isObject(arrayValue)) return objectsIn(arrayValue.values, 'values').map((item) => valueIn(item, depth + 1));
  if (!isObject(kvlistValue)) return undefined;
  const pairs = objectsIn(kvlistValue.values, 'values');
  return Object.fromEntries(pairs.map((pair) => [textIn(pair.key), valueIn(objectIn(pair.value), depth + 1)]));
}

function attributesIn(list: unknown): Attributes {
  const attributes: Attributes = {};
  for (const pair of objectsIn(list, 'attributes')) {
    const value = toAttributeValue(valueIn(objectIn(pair.value), 0));
    if (value !== undefined && pair.key !== '__proto__') attributes[textIn(pair.key)] = value;
  }
  return attributes;
}

function nanosIn(value: unknown, field: string): OtlpTime {
  const nanos = timeIn(value, field, MAX_MICROS * 1000) ?? 0;
  if (nanos > 0 && typeof value === 'string' && /^\d{4,19}$/.test(value))
    return { us: Number(value.slice(0, -3)), ns: Number(value.slice(-3)) };
  const exact = BigInt(Math.max(0, Math.round(nanos)));
  const [us, ns] = [Number(exact / 1000n), Number(exact % 1000n)];
  // As a JSON number, a time of today has been rounded to 256 ns. Near a whole microsecond, that is what it was.
  const isWhole = nanos > 2 ** 53 && Math.min(ns, 1000 - ns) <= 128;
  return isWhole ? { us: us + Number(ns > 500), ns: 0 } : { us, ns };
}

function spanIn(span: JsonObject, resource: Attributes, scope: string, readId = strictIdIn): Span | undefined {
  const traceId = readId(span.traceId, 32);
  const spanId = readId(span.spanId, 16);
  const parentId = readId(span.parentSpanId, 16);
  if (!traceId || !spanId || parentId === undefined) return undefined;
  const status = objectIn(span.status);
  const times = otlpTimes(
    nanosIn(span.startTimeUnixNano, 'startTimeUnixNano'),
    nanosIn(span.endTimeUnixNano, 'endTimeUnixNano'),
  );
  return {
    traceId,
    spanId,
    parentId,
    service: serviceOf(resource),
    scope,
    kind: kindIn(span.kind),
    name: textIn(span.name),
    startUs: times.startUs,
    startExtraNs: times.startExtraNs,
    durationUs: times.durationUs,
    unknownDuration: times.unknownDuration,
    failed: /^(2|(STATUS_CODE_)?ERROR)$/i.test(textIn(status.code)),
    statusMessage: textIn(status.message) || undefined,
    attributes: attributesIn(span.attributes),
    resource,
    events: objectsIn(span.events, 'events').map((event) => ({
      name: textIn(event.name),
      attributes: attributesIn(event.attributes),
      timeUs: nanosIn(event.timeUnixNano, 'timeUnixNano').us,
    })),
    links: objectsIn(span.links, 'links').map((link) => ({
      traceId: readId(link.traceId, 32) ?? '',
      spanId: readId(link.spanId, 16) ?? '',
    })),
  };
}

/** Hex of the wrong length is a damaged id, and no name. */
function namedSpanIn(span: JsonObject, resource: Attributes, scope: string): Span | undefined {
  const traceName = textIn(span.traceId);
  if (strictIdIn(traceName, 32) !== undefined || /^[0-9a-f]+$/i.test(traceName)) return undefined;
  const named = spanIn(span, resource, scope, idIn);
  return named && extended(named, { traceName });
}

/** The spans in a `resourceSpans` list. Only files may give their traces names for ids. */
export function spansInResources(batches: unknown, reject: Reject, allowsNames: boolean): Span[] {
  return objectsIn(batches, 'resourceSpans').flatMap((batch) => {
    const resource = attributesIn(objectIn(batch.resource).attributes);
    return objectsIn(batch.scopeSpans ?? batch.instrumentationLibrarySpans, 'scopeSpans').flatMap((group) => {
      const scope = textIn(objectIn(group.scope ?? group.instrumentationLibrary).name);
      const read = (span: JsonObject): Span | undefined =>
        spanIn(span, resource, scope) ?? (allowsNames ? namedSpanIn(span, resource, scope) : undefined);
      return objectsIn(group.spans, 'spans').flatMap((span) => oneSpan(() => read(span), reject));
    });
  });
}

/** Undefined for a document that is not OTLP. Metrics and logs, which share files with traces, hold no spans. */
export function spansInOtlp(document: JsonObject, reject: Reject): Span[] | undefined {
  // Tempo says `batches`, and its newer API wraps the trace.
  const content = isObject(document.trace) ? document.trace : document;
  const batches = content.resourceSpans ?? content.batches;
  if (batches === undefined) return 'resourceMetrics' in document || 'resourceLogs' in document ? [] : undefined;
  return spansInResources(batches, reject, false);
}
