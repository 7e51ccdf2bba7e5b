import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-node';
import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';
import { randomTopology, SIZES, type TopologySize } from '../faults/topology.ts';
import { generateTraces } from '../faults/traffic.ts';
import { metricsAt, Probe } from '../probe.ts';
import { type Finding, median, spread, target } from '../report/finding.ts';
import { call, timesOf } from './http.ts';

const LENGTHS = [1_200_000, 12_000_000];
const CONNECTIONS = 32;
const TRACES_PER_REQUEST = 32;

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

export async function benchIntake(): Promise<Finding> {
  const pool = templates();
  const { probe, url } = await Probe.controller();
  const state = { sent: 0, requests: 0, refused: 0, peakBytes: 0 };
  const someIds: string[] = [];
  const send = async (): Promise<void> => {
    const { bytes, spans, traces } = pool[state.requests++ % pool.length] as Template;
    const body = Buffer.from(bytes);
    state.sent += spans;
    for (const [index, places] of traces.entries()) {
      const id = randomBytes(16);
      for (const place of places) id.copy(body, place);
      if (index === 0) someIds.push(id.toString('hex'));
    }
    for (
      ;
      (await call(`${url}/v1/traces`, body, { 'content-type': 'application/x-protobuf' })).status !== 200;
      state.refused++
    )
      await sleep(200);
  };
  const watch = setInterval(async () => {
    state.peakBytes = Math.max(state.peakBytes, (await metricsAt(url))('resident_memory_bytes'));
  }, 1000);

  const table = [['Spans', 'Spans a second', 'Peak memory, MB', 'Requests told to retry', 'A trace by id, ms']];
  const results: { rate: number; peak: number; lookUp: number }[] = [];
  for (const length of LENGTHS) {
    const [start, sentBefore] = [performance.now(), state.sent];
    const sender = async (): Promise<void> => {
      while (state.sent < length) await send();
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, sender));
    // The clock runs until the last span has been assembled and summarised.
    while ((await metricsAt(url))('operation_spans_total') < state.sent) await sleep(100);
    const rate = (state.sent - sentBefore) / ((performance.now() - start) / 1000);
    const times = await timesOf(
      (round) => `${url}/api/v1/traces/${someIds[Math.floor((round / 34) * someIds.length)]}`,
      ({ spans }: { spans: unknown[] }) => spans.length > 0,
    );
    results.push({ rate, peak: state.peakBytes, lookUp: median(times) });
    table.push([
      state.sent.toLocaleString('en-US'),
      Math.round(rate).toLocaleString('en-US'),
      (state.peakBytes / 1e6).toFixed(0),
      String(state.refused),
      spread(times, 1),
    ]);
  }
  clearInterval(watch);
  await sleep(1000);
  await probe.stop();
  const [short, long] = results as [(typeof results)[0], (typeof results)[0]];
  return {
    title: 'OTLP protobuf, assembled and stored',
    table,
    targets: [
      target('sustained spans a second', long.rate, '≥', 50_000),
      target('memory at ten times the length', long.peak / short.peak, '≤', 1.5),
      target('ms for a trace by id', long.lookUp, '≤', 50),
    ],
  };
}
