import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { trace } from '@opentelemetry/api';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { registerInstrumentations } from '@opentelemetry/instrumentation';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  BatchSpanProcessor,
  NodeTracerProvider,
  ParentBasedSampler,
} from '@opentelemetry/sdk-trace-node';
import { startSpanwise } from '@spanwise/agent';

const STAGES = 7;
const STEPS_PER_STAGE = 3;

// As in the apps of test/apps, variables choose the sampler, the collector and the controller.
const entrySpansOnly = new ParentBasedSampler({
  root: new AlwaysOnSampler(),
  localParentSampled: new AlwaysOffSampler(),
});
new NodeTracerProvider({
  // Given as undefined, it would hide OTEL_TRACES_SAMPLER.
  ...(process.env.ENTRY_SPANS_ONLY && { sampler: entrySpansOnly }),
  spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter())],
}).register();
registerInstrumentations({ instrumentations: [new HttpInstrumentation()] });
startSpanwise();

// Required only now, so that the instrumentation sees `http` being loaded.
const express: typeof import('express') = createRequire(import.meta.url)('express');
const tracer = trace.getTracer('bench');
const names = Array.from({ length: STAGES }, (_, stage) => ({
  stage: `stage.v${stage}`,
  steps: Array.from({ length: STEPS_PER_STAGE }, (_, step) => `step.v${stage}.v${step}`),
}));

const app = express().get('/items/:id', async (request, response) => {
  for (const { stage, steps } of names) {
    await tracer.startActiveSpan(stage, async (span) => {
      for (const step of steps)
        tracer.startSpan(step, { attributes: { 'item.id': request.params.id, 'step.kind': 'work' } }).end();
      span.end();
    });
  }
  tracer.startSpan('respond').end();
  response.json({ id: request.params.id });
});
const server = app.listen(0, '127.0.0.1', () => console.log(`port ${(server.address() as AddressInfo).port}`));
// Its input ends when the benchmark does, however that ends.
process.stdin.resume().on('end', () => process.exit());
