import { ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import { toOtlp } from '#controller/model/to-otlp';
import { CLIENT, SERVER, span } from './recordings.mjs';

const KINDS = [undefined, 'server', 'client', 'producer', 'consumer'];
const tagsOf = (attributes) => Object.entries(attributes).map(([key, value]) => ({ key, value }));

export function sampleTrace(traceId = `${'0'.repeat(17)}abcdef123456789`) {
  return [
    span('a1', '', 0, 10.5, { traceId, kind: SERVER, name: 'GET /größe/订单' }),
    span('b2', 'a1', 1, 9, { traceId, kind: CLIENT, attributes: { 'server.address': 'back' } }),
    span('c3', 'b2', 2, 8, { traceId, kind: SERVER, service: 'back', failed: true }),
  ];
}

export const toJaeger = (spans) => ({
  traceID: spans[0].traceId,
  processes: Object.fromEntries(spans.map(({ service }) => [service, { serviceName: service }])),
  spans: spans.map((each) => ({
    traceID: each.traceId,
    spanID: each.spanId,
    operationName: each.name,
    references: each.parentId ? [{ refType: 'CHILD_OF', traceID: each.traceId, spanID: each.parentId }] : [],
    startTime: each.startUs,
    duration: each.durationUs,
    tags: tagsOf({ ...each.attributes, 'span.kind': KINDS[each.kind], error: each.failed || undefined }),
    processID: each.service,
  })),
});

export const toZipkin = (spans) =>
  spans.map((each) => ({
    traceId: each.traceId,
    id: each.spanId,
    parentId: each.parentId || undefined,
    name: each.name,
    kind: KINDS[each.kind]?.toUpperCase(),
    timestamp: each.startUs,
    duration: each.durationUs,
    localEndpoint: { serviceName: each.service },
    tags: { ...each.attributes, ...(each.failed && { error: '' }) },
  }));

/** Encoded by the official serialiser. */
export function toProtobuf(spans) {
  const hrTime = (micros) => [Math.floor(micros / 1e6), (micros % 1e6) * 1000];
  const contextOf = (traceId, spanId) => ({ traceId, spanId, traceFlags: 1 });
  const resources = new Map(spans.map((each) => [each.service, { attributes: each.resource }]));
  const readable = spans.map((each) => ({
    ...each,
    spanContext: () => contextOf(each.traceId, each.spanId),
    parentSpanContext: each.parentId ? contextOf(each.traceId, each.parentId) : undefined,
    startTime: hrTime(each.startUs),
    endTime: hrTime(each.startUs + each.durationUs),
    status: { code: each.failed ? 2 : 0 },
    links: [],
    resource: resources.get(each.service),
    instrumentationScope: { name: each.scope },
  }));
  return Buffer.from(ProtobufTraceSerializer.serializeRequest(readable));
}

export const toOtlpJson = (spans) => JSON.stringify(toOtlp(spans));
