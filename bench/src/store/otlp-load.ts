import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-node';
import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';
import { randomTopology, SIZES, type TopologySize } from '../faults/topology.ts';
import { generateTraces } from '../faults/traffic.ts';
import { metricsAt } from '../probe.ts';
import { call } from './http.ts';

const CONNECTIONS = 32;
const TRACES_PER_REQUEST = 32;
export const PROTOBUF: Record<string, string> = { 'content-type': 'application/x-protobuf' };

interface Template {
  bytes: Buffer;
  spans: number;
  /** For each trace, the places of its id. */
  traces: number[][];
}

function placesOf(bytes: Buffer, id: string): number[] {
  const needle = Buffer.from(id, 'hex');
  const places: number[] = [];
  for (let at = bytes.indexOf(needle); at >= 0; at = bytes.indexOf(needle, at + 1)) places.push(at);
  return places;
}

/** Requests from the official serialiser. Each is sent many times with new trace ids, which costs the sender little. */
function templates(): Template[] {
  const random = seededRandom(1);
  const topology = randomTopology(SIZES[1] as TopologySize, random);
  const hrTime = (micros: number): number[] => [Math.floor(micros / 1e6), (micros % 1e6) * 1000];
  const resourceOf = (service: string): object => ({
    attributes: { 'service.name': service, 'service.version': '1.4.2', 'host.name': `${service}-7d9f` },
  });
  const resources = new Map(topology.operations.map(({ service }) => [service, resourceOf(service)]));
  const instrumentationScope = { name: 'bench' };
  return Array.from({ length: 50 }, () => {
    const traces = generateTraces(topology, { requests: TRACES_PER_REQUEST, perSecond: 1000, faults: [] }, random);
    const readable = traces.flatMap((spans) => {
      const ids = new Map(spans.map(({ spanId }) => [spanId, randomBytes(8).toString('hex')]));
      return spans.map(({ traceId, spanId, parentId, name, kind, service, startUs, durationUs, attributes }) => ({
        ...{
          name,
          kind,
          instrumentationScope,
          resource: resources.get(service),
          status: { code: 0 },
          events: [],
          links: [],
        },
        spanContext: () => ({ traceId, spanId: ids.get(spanId), traceFlags: 1 }),
        parentSpanContext: parentId ? { traceId, spanId: ids.get(parentId), traceFlags: 1 } : undefined,
        startTime: hrTime(startUs),
        endTime: hrTime(startUs + durationUs),
        attributes: {
          ...attributes,
          'code.function.name': name,
          'app.items': Math.floor(random() * 100),
          'app.cache.hit': random() < 0.5,
          'app.tenant': `tenant-${Math.floor(random() * 20)}`,
        },
      }));
    });
    const bytes = Buffer.from(
      ProtobufTraceSerializer.serializeRequest(readable as unknown as ReadableSpan[]) as Uint8Array,
    );
    return {
      bytes,
      spans: readable.length,
      traces: traces.map((spans) => placesOf(bytes, spans[0]?.traceId as string)),
    };
  });
}

/** Sends a request until it is no longer told to wait, and returns the last status and the number of retries. */
export async function sendPatiently(url: string, body: Uint8Array): Promise<{ status: number; retries: number }> {
  for (let retries = 0; ; retries++) {
    const { status } = await call(`${url}/v1/traces`, body, PROTOBUF);
    if (status !== 429 && status !== 503) return { status, retries };
    await sleep(200);
  }
}

/** As many ordinary traces as a controller will take. */
export class OtlpLoad {
  sent = 0;
  retries = 0;
  /** One of each request. */
  readonly someIds: string[] = [];
  private readonly templates = templates();
  private readonly url: string;

  constructor(url: string) {
    this.url = url;
  }

  /** Resolves when that many spans have been assembled and summarised. */
  async sendUpTo(spans: number): Promise<void> {
    const sender = async (): Promise<void> => {
      while (this.sent < spans) await this.sendOne();
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, sender));
    while ((await metricsAt(this.url))('operation_spans_total') < this.sent) await sleep(100);
  }

  private async sendOne(): Promise<void> {
    const { bytes, spans, traces } = this.templates[this.someIds.length % this.templates.length] as Template;
    const body = Buffer.from(bytes);
    this.sent += spans;
    for (const [index, places] of traces.entries()) {
      const id = randomBytes(16);
      for (const place of places) id.copy(body, place);
      if (index === 0) this.someIds.push(id.toString('hex'));
    }
    const { status, retries } = await sendPatiently(this.url, body);
    if (status !== 200) throw new Error(`The controller answered ${status}.`);
    this.retries += retries;
  }
}
