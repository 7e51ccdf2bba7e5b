import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { LIMITS } from '#controller/config/limits';
import { loadConfig } from '#controller/config/load-config';
import { DEFAULT_SETTINGS } from '#controller/learning/settings';
import { seededRandom } from '#controller/model/seeded-random';
import { ControllerCore } from '#controller/replay/controller-core';
import { startServer } from '#controller/runtime/server';
import { openDuckDbStore } from '#controller/storage/duckdb/duckdb-store';
import { sampleTrace, toOtlpJson } from '../support/formats.mjs';
import { scratchFolder } from '../support/processes.mjs';
import { span } from '../support/recordings.mjs';

/** A controller in this process, with limits low enough to reach, and an epoch that ends when the test says. */
async function controllerWith(limits) {
  const usual = { ...LIMITS };
  Object.assign(LIMITS, limits);
  const core = new ControllerCore({ ...DEFAULT_SETTINGS, epochMs: 1e9 }, seededRandom(1));
  const store = await openDuckDbStore(scratchFolder());
  const { url, stop } = await startServer({
    core,
    store,
    config: await loadConfig({ port: '0' }, {}),
    log: pino({ level: 'silent' }),
  });
  onTestFinished(async () => {
    await stop();
    await store.close();
    Object.assign(LIMITS, usual);
  });
  return {
    store,
    closeTraces: () => Array.from(core.closeEpoch(0, true)),
    send: (spans) =>
      fetch(`${url}/v1/traces`, {
        method: 'POST',
        body: toOtlpJson(spans),
        headers: { 'content-type': 'application/json' },
      }),
    refusals: async (reason) =>
      Number(new RegExp(`reason="${reason}"} (\\d+)`).exec(await (await fetch(`${url}/metrics`)).text())[1]),
  };
}

test("spans beyond a trace's limit are refused, and the others are stored", async () => {
  const { send, refusals, store } = await controllerWith({ spansPerTrace: 2 });
  expect((await (await send(sampleTrace())).json()).partialSuccess).toEqual({
    rejectedSpans: '1',
    errorMessage: 'A trace may have 2 spans.',
  });
  expect([await refusals('spansPerTrace'), (await store.spansOf([sampleTrace()[0].traceId])).length]).toEqual([1, 2]);
});

test.each(['openTraces', 'openSpans'])(
  'at the limit of %s, senders are told to wait until traces have closed',
  async (limit) => {
    const { send, refusals, closeTraces } = await controllerWith({ [limit]: 1 });
    const other = sampleTrace('2'.repeat(32));
    await send(sampleTrace());
    const refused = await send(other);
    expect([refused.status, refused.headers.get('retry-after'), await refusals(limit)]).toEqual([429, '2', 1]);
    closeTraces();
    expect((await send(other)).status).toBe(200);
  },
);

test("spans beyond a service's operations are stored and counted, and the sender is told", async () => {
  const { send, refusals, store } = await controllerWith({});
  const letters = (number) => [...String(number)].map((digit) => 'ghijklmnop'[digit]).join('');
  const spans = Array.from({ length: 1005 }, (_, index) =>
    span(String(index + 1), '', 0, 1, { name: `${letters(index)} run` }),
  );
  expect((await (await send(spans)).json()).partialSuccess).toEqual({
    rejectedSpans: '0',
    errorMessage: expect.stringContaining('(other)'),
  });
  expect([await refusals('operations'), (await store.spansOf([spans[0].traceId])).length]).toEqual([5, 1005]);
});
