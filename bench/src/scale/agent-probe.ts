import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { gunzipSync, gzipSync } from 'node:zlib';
import { ROOT_CONTEXT, SpanKind, trace } from '@opentelemetry/api';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { decodeReport, encodeInstructions, encodeReport, WIRE_TYPE } from '@spanwise/agent/internal';
import { randomLogNormal } from 'd3-random';
import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';
import { answerQuestions } from '../probe.ts';

const OPERATIONS = 200;
const SPANS_PER_REQUEST = 20;
const EPOCHS = 4;

function memoryInUse(): number {
  globalThis.gc?.();
  globalThis.gc?.();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** Runs the real agent against a stand-in controller, and weighs it at its fullest: just before a report. */
async function measure({ requests }: { requests: number }): Promise<object> {
  let sizes = {};
  const policy = { id: 'bench', traceShare: 0.05, entries: [] };
  const server = createServer(async (request, response) => {
    const body = await buffer(request);
    if (body.length > 0) {
      const summary = { ...decodeReport(gunzipSync(body)), spans: [] };
      sizes = { reportBytes: body.length, summaryBytes: gzipSync(encodeReport(summary)).length };
    }
    response
      .writeHead(200, { 'content-type': WIRE_TYPE })
      .end(encodeInstructions({ epochMs: 3.6e6, reportInMs: 3.6e6, policy }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  new NodeTracerProvider().register();
  const tracer = trace.getTracer('bench');
  const duration = randomLogNormal.source(seededRandom(1))(0, 0.6);

  const before = memoryInUse();
  const { startSpanwise } = await import('@spanwise/agent');
  const controllerUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const agent = startSpanwise({ controllerUrl, defaultProbability: 0.05 });
  let bytes = 0;
  for (let epoch = 0; epoch < EPOCHS; epoch++) {
    await agent.forceFlush();
    for (let request = 0; request < requests; request++) {
      const first = (request * SPANS_PER_REQUEST) % OPERATIONS;
      let at = 1.7e12;
      const root = tracer.startSpan(`operation.v${first}`, { startTime: at });
      for (let step = 1; step < SPANS_PER_REQUEST; step++) {
        const kind = step % 5 === 0 ? SpanKind.CLIENT : SpanKind.INTERNAL;
        const options = { kind, startTime: at, attributes: { 'item.size': request, 'step.kind': 'work' } };
        at += duration() * step;
        tracer.startSpan(`operation.v${first + step}`, options, trace.setSpan(ROOT_CONTEXT, root)).end(at);
      }
      root.end(at + duration());
    }
    bytes = memoryInUse() - before;
  }
  await agent.shutdown();
  return { bytes, ...sizes };
}

answerQuestions(measure);
