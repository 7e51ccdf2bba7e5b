import { SpanKind, trace } from '@opentelemetry/api';
import { expect, test } from 'vitest';
import { DEFAULT_SETTINGS } from '#controller/learning/settings';
import { seededRandom } from '#controller/model/seeded-random';
import { ControllerCore } from '#controller/replay/controller-core';
import { gatedSdk } from '../support/gated-sdk.mjs';

/** Two services with real agents, and a controller that the test hands their reports to. */
function system(backRules = {}) {
  const front = gatedSdk({}, { traceShare: 1, agentId: 'front' });
  const back = gatedSdk(backRules, { traceShare: 1, agentId: 'back', seed: 2 });
  const core = new ControllerCore(DEFAULT_SETTINGS, seededRandom(1));
  const traces = new Map();
  core.pipeline.onTraceClosed = (closed) => traces.set(closed.trace.traceId, closed);
  const request = () => {
    const root = front.start('root');
    const call = front.start('call', root, { kind: SpanKind.CLIENT });
    const entry = back.start('entry', trace.wrapSpanContext({ ...call.spanContext(), isRemote: true }), {
      kind: SpanKind.SERVER,
    });
    back.start('work', entry).end();
    back.clock.time += 7;
    front.clock.time += 10;
    for (const span of [entry, call, root]) span.end();
    return root.spanContext().traceId;
  };
  const epoch = (...reports) => {
    for (const report of reports) core.accept(report);
    Array.from(core.closeEpoch(0));
  };
  return { core, traces, request, epoch, front: () => front.report('front'), back: () => back.report('back') };
}

test('a trace and a call whose halves arrive in different epochs are joined', () => {
  const { core, traces, request, epoch, front, back } = system();
  const traceId = request();
  epoch(front());
  epoch(back());
  epoch();
  expect(traces.get(traceId)).toMatchObject({ whole: true, trace: { nodes: { length: 4 } } });
  expect(core.overview().ranking.find((row) => row.operation === 'call')).toMatchObject({ peer: 'back', meanMs: 3 });
});

test('a report sent twice counts once', () => {
  const { core, request, epoch, front } = system();
  request();
  const report = front();
  epoch(report, report);
  epoch(report);
  expect(core.overview().spans).toBe(2);
});

test('a trace is not whole when a span was skipped, or when a callee had no room for its part', () => {
  const thinned = system({ work: 0 });
  const first = thinned.request();
  thinned.epoch(thinned.front(), thinned.back());
  thinned.epoch();
  expect(thinned.traces.get(first).whole).toBe(false);

  const full = system();
  const second = full.request();
  full.epoch(full.front(), { ...full.back(), spans: [], wholeBelow: 0 });
  full.epoch();
  expect(full.traces.get(second).whole).toBe(false);
});
