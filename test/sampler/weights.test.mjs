import { createTraceState, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import {
  createComposableParentThresholdSampler,
  createComposableProbabilitySampler,
  createCompositeSampler,
} from '@opentelemetry/sampler-composite';
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { SpanSampler } from '@spanwise/sampler';
import { expect, test } from 'vitest';
import { gatedSdk, remoteParent, seededIds, under } from '../support/gated-sdk.mjs';

const headSampler = (rate) =>
  createCompositeSampler(createComposableParentThresholdSampler(createComposableProbabilitySampler(rate)));
const thresholdOf = (span) => span.spanContext().traceState?.get('ot');

/** As the manual says: each span with the attribute stands for 1 / that many. */
const estimate = (spans, isCounted) =>
  spans
    .filter((span) => isCounted(span) && 'spanwise.probability' in span.attributes)
    .reduce((sum, span) => sum + 1 / span.attributes['spanwise.probability'], 0);
const named = (name) => (span) => span.name === name;

test('under a 1% head sampler, the weights add up to the true counts, and certain spans keep their threshold', () => {
  const sdk = gatedSdk({ half: 0.5, quarter: 0.25 }, { sampler: headSampler(0.01) });
  for (let request = 0; request < 100_000; request++) {
    const root = sdk.start('root');
    const half = sdk.start('half', root);
    half.end();
    sdk.start('certain', half).end();
    const quarter = sdk.start('quarter', root);
    if (request % 10 === 0) quarter.setStatus({ code: SpanStatusCode.ERROR });
    quarter.end();
    root.end();
  }
  for (const name of ['root', 'half', 'certain', 'quarter']) {
    expect(Math.abs(estimate(sdk.exported(), named(name)) / 100_000 - 1), name).toBeLessThan(0.15);
  }
  const thresholds = (name) => [...new Set(sdk.exported().filter(named(name)).map(thresholdOf))];
  expect(thresholds('root')).toEqual([expect.stringMatching(/^th:fd70a/)]);
  expect(thresholds('certain')).toEqual(thresholds('root'));
  expect([thresholds('half'), thresholds('quarter')]).toEqual([[undefined], [undefined]]);
});

test.each([
  ['th:0', 1],
  ['th:8', 0.5],
  ['rv:ffffffffffffff;th:c', 0.25],
  ['th:ffffffffffffff', 2 ** -56],
  ['th:nonsense', 1],
])("a caller's %s gives a head rate of %d", (ot, rate) => {
  const sdk = gatedSdk();
  sdk.start('entry', remoteParent({ traceState: createTraceState(`ot=${ot}`) })).end();
  expect(sdk.find('entry').attributes['spanwise.probability']).toBe(rate);
});

test('spans whose operation is known only at their end are weighted by that operation', () => {
  const sdk = gatedSdk({ 'SELECT rare': 0.1, 'SELECT half': 0.5, 'SELECT all': 1 });
  for (let request = 0; request < 5000; request++) {
    const root = sdk.start('root');
    for (const table of ['rare', 'half', 'all']) {
      sdk
        .start('pg.query', root, { kind: SpanKind.CLIENT })
        .setAttribute('db.statement', `SELECT 1 FROM ${table}`)
        .end();
    }
    root.end();
  }
  const of = (table) => (span) => span.attributes['db.statement']?.endsWith(table);
  expect(sdk.exported().filter(of('all'))).toHaveLength(5000);
  expect(sdk.exported().filter(of('rare')).length).toBeLessThan(600);
  for (const table of ['rare', 'half', 'all']) {
    expect(Math.abs(estimate(sdk.exported(), of(table)) / 5000 - 1), table).toBeLessThan(0.1);
  }
});

test('the sampler alone includes the head rate too', () => {
  const sampler = new SpanSampler();
  sampler.setPolicy([
    { name: 'B', probability: 0.999999 },
    { name: 'C', probability: 0.9999 },
  ]);
  const exporter = new InMemorySpanExporter();
  const spanProcessors = [new SimpleSpanProcessor(exporter)];
  const tracer = new BasicTracerProvider({ sampler, spanProcessors, idGenerator: seededIds(1) }).getTracer('test');
  let parent = remoteParent({ traceState: createTraceState('ot=th:8') });
  for (const name of ['A', 'B', 'C']) {
    parent = tracer.startSpan(name, {}, under(parent));
    parent.end();
  }
  const marks = exporter.getFinishedSpans().map((span) => span.attributes['spanwise.probability']);
  expect(marks).toEqual([0.5, 0.999999 / 2, 0.9999 / 2]);
});
