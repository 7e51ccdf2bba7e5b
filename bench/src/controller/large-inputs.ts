import { ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-node';

const SCOPE = { name: '@opentelemetry/instrumentation-pg' };
const TABLES = ['orders', 'users', 'items', 'stock', 'prices'];

export const hex = (number: number, digits: number): string => (number + 1).toString(16).padStart(digits, '0');

export interface SpanPlace {
  readonly trace: number;
  /** The root is 0, and each span has ten children. */
  readonly index: number;
  readonly service?: string;
}

/** An OTLP request. Its spans are database calls, or with `isBare` as small as spans can be. */
export function requestOf(length: number, placeOf: (at: number) => SpanPlace, isBare = false): Buffer {
  const second = Math.floor(Date.now() / 1000);
  const resources = new Map<string, object>();
  const bareScope = { name: '' };
  const spans = Array.from({ length }, (_, at) => {
    const { trace, index, service = 'batch' } = placeOf(at);
    const traceId = hex(trace, 32);
    const table = TABLES[index % TABLES.length];
    const depth = Math.ceil(Math.log10(9 * index + 1));
    if (!resources.has(service)) resources.set(service, { attributes: { 'service.name': service } });
    return {
      name: isBare ? 'q' : `SELECT ${table}`,
      kind: 0,
      status: { code: 0 },
      events: [],
      links: [],
      instrumentationScope: isBare ? bareScope : SCOPE,
      resource: resources.get(service),
      spanContext: () => ({ traceId, spanId: hex(index, 16), traceFlags: 1 }),
      parentSpanContext: index > 0 && !isBare ? { traceId, spanId: hex(Math.floor((index - 1) / 10), 16) } : undefined,
      startTime: [second, depth * 1e6 + (index % 10) * 1000],
      endTime: [second, (20 - depth) * 1e6],
      attributes: isBare ? {} : { 'db.system.name': 'postgresql', 'db.collection.name': table, 'server.port': 5432 },
    };
  });
  return Buffer.from(ProtobufTraceSerializer.serializeRequest(spans as unknown as ReadableSpan[]) as Uint8Array);
}

/** Traces of one size, numbered from `firstTrace`, in requests of 5,000 spans. */
export function* requestsOf(traces: number, spansEach: number, firstTrace = 0, service = 'batch'): Generator<Buffer> {
  const total = traces * spansEach;
  for (let sent = 0; sent < total; sent += 5000) {
    yield requestOf(Math.min(5000, total - sent), (at) => ({
      trace: firstTrace + Math.floor((sent + at) / spansEach),
      index: (sent + at) % spansEach,
      service,
    }));
  }
}

/** A form with one Zipkin file of about this size, in new traces of 20 spans. */
export async function uploadOf(bytes: number): Promise<{ body: Buffer; headers: Record<string, string> }> {
  const nowMs = Date.now();
  const spanAt = (at: number): object => ({
    traceId: hex(nowMs, 16) + hex(Math.floor(at / 20), 16),
    id: hex(at % 20, 16),
    ...(at % 20 > 0 && { parentId: hex(0, 16) }),
    name: `select ${TABLES[at % TABLES.length]}`,
    timestamp: nowMs * 1000 + (at % 20) * 100,
    duration: at % 20 > 0 ? 90 : 5000,
    localEndpoint: { serviceName: 'uploaded' },
    tags: { 'db.system': 'postgresql', 'db.name': 'shop', 'net.peer.name': 'db.internal', 'net.peer.port': '5432' },
  });
  const length = Math.floor(bytes / (JSON.stringify(spanAt(1)).length + 1));
  const form = new FormData();
  form.append('file', new Blob([JSON.stringify(Array.from({ length }, (_, at) => spanAt(at)))]), 'traces.json');
  const encoded = new Response(form);
  return { body: Buffer.from(await encoded.arrayBuffer()), headers: Object.fromEntries(encoded.headers) };
}
