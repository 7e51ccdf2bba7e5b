import { expect, test } from 'vitest';
import { budgetOf, LEAST_MEMORY } from '#controller/config/limits';
import { sampleTrace, toOtlpJson } from '../support/formats.mjs';
import { scratchFolder, startController } from '../support/processes.mjs';
import { span } from '../support/recordings.mjs';

const { limits } = budgetOf(LEAST_MEMORY, 1);
const traceIdOf = (number) => (number + 1).toString(16).padStart(32, '0');
const letters = (number) => [...String(number)].map((digit) => 'ghijklmnop'[digit]).join('');
const times = (length, create) => Array.from({ length }, (_, index) => create(index));
/** Spans of one trace, numbered from `first`, under the span with the number 1. */
const spansOf = (trace, length, first = 1) =>
  times(length, (at) => span(String(first + at), first + at === 1 ? '' : '1', 0, 1, { traceId: traceIdOf(trace) }));

/** With the least memory, and by default with an epoch so long that traces stay open. */
async function smallController({ epoch = '1h', dataDir = scratchFolder(), flags = [] } = {}) {
  const memory = `${LEAST_MEMORY / 1e6}MB`;
  const controller = await startController(['--memory', memory, '--epoch', epoch, '--data-dir', dataDir, ...flags]);
  const { url } = controller;
  const post = (body) =>
    fetch(`${url}/v1/traces`, { method: 'POST', body, headers: { 'content-type': 'application/json' } });
  return {
    ...controller,
    post,
    send: (spans) => post(toOtlpJson(spans)),
    refusals: async (reason) =>
      Number(new RegExp(`reason="${reason}"} (\\d+)`).exec(await (await fetch(`${url}/metrics`)).text())[1]),
    storedSpans: async (traceId) => (await controller.get(`/api/v1/traces/${traceId}`)).spans?.length ?? 0,
  };
}

test("spans beyond a trace's limit are refused, and the others can be read back after a crash", async () => {
  const dataDir = scratchFolder();
  const first = await smallController({ dataDir });
  await first.send(spansOf(0, limits.spansPerTrace - 2));
  expect((await (await first.send(spansOf(0, 3, limits.spansPerTrace))).json()).partialSuccess).toEqual({
    rejectedSpans: '1',
    errorMessage: `A trace may have ${limits.spansPerTrace} spans.`,
  });
  expect(await first.refusals('spansPerTrace')).toBe(1);
  first.child.kill('SIGKILL');
  await first.exited;
  expect(await (await smallController({ dataDir })).storedSpans(traceIdOf(0))).toBe(limits.spansPerTrace);
});

test('a request with too many spans gets 413, and none of it is stored', async () => {
  const { send, refusals, storedSpans } = await smallController();
  const refused = await send(spansOf(0, limits.spansPerRequest + 1));
  expect([refused.status, await refusals('spansPerRequest'), await storedSpans(traceIdOf(0))]).toEqual([413, 1, 0]);
});

test('the largest body is a setting', async () => {
  const { post, send, refusals } = await smallController({ flags: ['--max-body-size', '1MB'] });
  expect([(await post(' '.repeat(1_000_001))).status, await refusals('bodyBytes')]).toEqual([413, 1]);
  expect((await send(sampleTrace())).status).toBe(200);
});

test.each([
  ['openTraces', () => [times(limits.openTraces, (trace) => spansOf(trace, 1)[0])]],
  ['openSpans', () => times(Math.ceil(limits.openSpans / 10_000), (trace) => spansOf(trace, 10_000))],
])('at the limit of %s, senders are told to wait until traces have closed', async (limit, requests) => {
  const dataDir = scratchFolder();
  const full = await smallController({ dataDir });
  for (const spans of requests()) expect((await full.send(spans)).status).toBe(200);
  const other = sampleTrace('2'.repeat(32));
  const refused = await full.send(other);
  expect([refused.status, refused.headers.get('retry-after'), await full.refusals(limit)]).toEqual([429, '2', 1]);
  full.child.kill('SIGKILL');
  await full.exited;
  const restarted = await smallController({ dataDir, epoch: '200ms' });
  await expect.poll(async () => (await restarted.send(other)).status).toBe(200);
});

test("spans beyond a service's operations are stored and counted, and the sender is told", async () => {
  const { send, refusals, storedSpans } = await smallController();
  const spans = times(1005, (index) => span(String(index + 1), '', 0, 1, { name: `${letters(index)} run` }));
  expect((await (await send(spans)).json()).partialSuccess).toEqual({
    rejectedSpans: '0',
    errorMessage: expect.stringContaining('(other)'),
  });
  expect([await refusals('operations'), await storedSpans(spans[0].traceId)]).toEqual([5, 1005]);
});

test('a request with too many services is refused whole, and later ones are taken', async () => {
  const { send, refusals, storedSpans } = await smallController();
  const spans = times(limits.services + 1, (at) => ({
    ...span('1', '', 0, 1, { service: letters(at) }),
    traceId: traceIdOf(at),
  }));
  expect([(await send(spans)).status, await refusals('services'), await storedSpans(traceIdOf(0))]).toEqual([
    413, 1, 0,
  ]);
  expect((await send(sampleTrace())).status).toBe(200);
});
