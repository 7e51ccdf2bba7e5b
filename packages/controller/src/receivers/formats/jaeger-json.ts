import type { Attributes } from '@opentelemetry/api';
import { isObject, type JsonObject } from '../../model/json-object.ts';
import type { Span, SpanEvent } from '../../model/span.ts';
import { idIn, jsonTextOf, objectIn, objectsIn, textIn, timeIn } from './json-values.ts';
import { kindNamed, oneSpan, type Reject, serviceOf } from './reading.ts';

function attributesIn(tags: unknown): Attributes {
  const attributes: Attributes = {};
  for (const { key, value } of objectsIn(tags, 'tags')) {
    if (value === undefined || value === null) continue;
    attributes[textIn(key)] = typeof value === 'object' ? jsonTextOf(value) : (value as string | number | boolean);
  }
  return attributes;
}

/** Every trace lists its processes anew. Its spans wait in memory for some time, and so share what they can. */
const recent = new Map<unknown, { tags: JsonObject[]; resource: Attributes }[]>();
const MAX_RECENT = { services: 1000, instances: 8 };
const NONE: readonly never[] = Object.freeze([]);

function resourceIn(process: unknown): Attributes {
  const { serviceName, tags: given } = objectIn(process);
  const tags = objectsIn(given, 'tags');
  const isSame = (tag: JsonObject, at: number): boolean => tag.key === tags[at]?.key && tag.value === tags[at]?.value;
  const instances = recent.get(serviceName) ?? [];
  const known = instances.find((each) => each.tags.length === tags.length && each.tags.every(isSame));
  if (known) return known.resource;
  const resource = { ...attributesIn(tags), 'service.name': textIn(serviceName) || 'unknown_service' };
  if (recent.size >= MAX_RECENT.services) recent.clear();
  recent.set(serviceName, [{ tags, resource }, ...instances.slice(0, MAX_RECENT.instances - 1)]);
  return resource;
}

/** What the spans of one trace have in common. */
interface Context {
  readonly givenId: unknown;
  readonly traceId: string;
  readonly resources: Map<string, Attributes>;
}

const traceIdIn = (value: unknown, { givenId, traceId }: Context): string =>
  value === givenId ? traceId : idIn(value, 32);

function eventIn(log: JsonObject): SpanEvent {
  const { event, ...fields } = attributesIn(log.fields);
  return { name: textIn(event) || 'log', attributes: fields, timeUs: timeIn(log.timestamp, 'timestamp') };
}

function spanIn(span: JsonObject, context: Context): Span | undefined {
  const traceId = traceIdIn(span.traceID ?? context.givenId, context);
  const spanId = idIn(span.spanID, 16);
  if (!traceId || !spanId) return undefined;
  const references = objectsIn(span.references, 'references');
  const traceOf = (reference: JsonObject): string => traceIdIn(reference.traceID, context) || traceId;
  let parent: JsonObject | undefined;
  for (const reference of references) {
    const isCloser = !parent || (parent.refType === 'FOLLOWS_FROM' && reference.refType !== 'FOLLOWS_FROM');
    if (isCloser && traceOf(reference) === traceId) parent = reference;
  }
  const resource = context.resources.get(textIn(span.processID)) ?? resourceIn(span.process);
  const attributes = attributesIn(span.tags);
  const start = Math.max(0, timeIn(span.startTime, 'startTime') ?? 0);
  const logs = objectsIn(span.logs, 'logs');
  return {
    traceId,
    spanId,
    parentId: idIn(parent ? parent.spanID : span.parentSpanID, 16),
    service: serviceOf(resource),
    scope: textIn(attributes['otel.scope.name'] ?? attributes['otel.library.name']),
    kind: kindNamed(textIn(attributes['span.kind'])),
    name: textIn(span.operationName),
    key: undefined,
    startUs: Math.floor(start),
    startExtraNs: Math.floor((start - Math.floor(start)) * 1000) | 0,
    durationUs: Math.max(0, timeIn(span.duration, 'duration') ?? 0),
    failed: attributes.error === true || attributes.error === 'true' || attributes['otel.status_code'] === 'ERROR',
    statusMessage: textIn(attributes['otel.status_description']) || undefined,
    detached: parent && parent.refType === 'FOLLOWS_FROM',
    attributes,
    resource,
    events: logs.length > 0 ? logs.map(eventIn) : NONE,
    links:
      references.length > (parent ? 1 : 0)
        ? references
            .filter((each) => each !== parent)
            .map((link) => ({ traceId: traceOf(link), spanId: idIn(link.spanID, 16) }))
        : NONE,
  };
}

function appendSpans(spans: Span[], trace: JsonObject, reject: Reject): void {
  const context: Context = { givenId: trace.traceID, traceId: idIn(trace.traceID, 32), resources: new Map() };
  for (const [id, process] of Object.entries(objectIn(trace.processes))) context.resources.set(id, resourceIn(process));
  for (const given of objectsIn(trace.spans, 'spans')) {
    const span = oneSpan(() => spanIn(given, context), reject);
    if (!Array.isArray(span)) spans.push(span);
  }
}

const isTrace = (value: unknown): value is JsonObject => isObject(value) && Array.isArray(value.spans);

/** Undefined for a document that is not Jaeger's. It takes one trace or a list of them, bare or under `data`. */
export function spansInJaeger(document: unknown, reject: Reject): Span[] | undefined {
  const content = isObject(document) && 'data' in document ? (document.data ?? []) : document;
  const traces = Array.isArray(content) ? content : [content];
  if (!traces.every(isTrace)) return undefined;
  const spans: Span[] = [];
  for (const trace of traces) appendSpans(spans, trace, reject);
  return spans;
}
