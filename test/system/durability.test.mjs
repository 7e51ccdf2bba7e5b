import { execFileSync } from 'node:child_process';
import { context, propagation, trace } from '@opentelemetry/api';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { startSpanwise } from '@spanwise/agent';
import { encodeReport, POLICY_PATH, REPORTS_PATH, WIRE_TYPE } from '@spanwise/agent/internal';
import { expect, onTestFinished, test } from 'vitest';
import { decodeInstructions } from '#agent/wire/instructions';
import { toProtobuf } from '../support/formats.mjs';
import { gatedSdk, ORIGIN_MS } from '../support/gated-sdk.mjs';
import { isInstalled, runCli, scratchFolder, startController } from '../support/processes.mjs';
import { plainRequest, record } from '../support/recordings.mjs';

const send = (url, spans) =>
  fetch(`${url}/v1/traces`, {
    method: 'POST',
    body: toProtobuf(spans),
    headers: { 'content-type': 'application/x-protobuf' },
  });
const sendReport = (url, body) =>
  fetch(url + REPORTS_PATH, { method: 'POST', body, headers: { 'content-type': WIRE_TYPE } });
const policyFrom = async (url, service) =>
  decodeInstructions(new Uint8Array(await (await fetch(`${url}${POLICY_PATH}?service=${service}`)).arrayBuffer()))
    .policy;
const countIn = async ({ get }, query) =>
  (await get(`/api/v1/history?${query}`)).columns.reduce((sum, { count }) => sum + count, 0);
const RECORDED = `from=${ORIGIN_MS - 3_600_000}&to=${ORIGIN_MS + 3_600_000}`;

function reportOf(spans) {
  const sdk = gatedSdk();
  for (let count = 0; count < spans; count++) sdk.start('work').end();
  return encodeReport(sdk.report('agent'));
}

async function killed({ child, exited }) {
  child.kill('SIGKILL');
  await exited;
}

test('after kill -9 under load, every acknowledged span is there, and is counted once', async () => {
  const args = ['--epoch', '100ms', '--data-dir', scratchFolder()];
  const traces = record(40, 10, (_, noisy) => plainRequest(noisy));
  const first = await startController(args);
  const acknowledged = [];
  const sender = async (lane) => {
    for (const spans of traces.filter((_, index) => index % 4 === lane)) {
      if ((await send(first.url, spans).catch(() => {}))?.ok) acknowledged.push(spans);
      if (acknowledged.length >= 200) first.child.kill('SIGKILL');
    }
  };
  await Promise.all([0, 1, 2, 3].map(sender));
  await killed(first);
  expect(acknowledged.length).toBeLessThan(traces.length);

  const second = await startController(args);
  for (const spans of acknowledged)
    expect((await second.get(`/api/v1/traces/${spans[0].traceId}`)).spans).toHaveLength(21);
  await send(second.url, traces.filter((spans) => !acknowledged.includes(spans)).flat());
  await expect.poll(() => countIn(second, `service=shop&operation=root&${RECORDED}`)).toBe(400);
});

test('after kill -9 it has what it had learned, and knows a report that it had taken', async () => {
  const args = ['--epoch', '100ms', '--data-dir', scratchFolder()];
  const first = await startController(args);
  const report = reportOf(7);
  await sendReport(first.url, report);
  await expect.poll(async () => (await first.get('/api/v1/policies?service=agent')).policies.length).toBe(1);
  await send(first.url, record(10, 10, (_, noisy) => plainRequest(noisy, { k: 30 })).flat());
  await expect.poll(() => countIn(first, `service=shop&operation=k&${RECORDED}`)).toBe(100);
  await expect
    .poll(async () => (await (await fetch(`${first.url}/metrics`)).text()).includes('spanwise_unsaved_epochs 0'))
    .toBe(true);
  const [{ ranking }, policy] = [await first.get('/api/v1/ranking'), await policyFrom(first.url, 'shop')];
  await killed(first);

  const second = await startController(args);
  expect(ranking[0].operation).toBe('k');
  expect([(await second.get('/api/v1/ranking')).ranking, await policyFrom(second.url, 'shop')]).toEqual([
    ranking,
    policy,
  ]);
  expect((await sendReport(second.url, report)).status).toBe(200);
  expect([await countIn(second, 'service=agent&operation=work'), (await second.get('/api/v1/ranking')).spans]).toEqual([
    7, 0,
  ]);
});

test('spans that are sent again count once, before and after a restart', async () => {
  const args = ['--epoch', '100ms', '--data-dir', scratchFolder()];
  const [repeated, ...others] = record(3, 1, (_, noisy) => plainRequest(noisy));
  for (const [round, fresh] of others.entries()) {
    const controller = await startController(args);
    await send(controller.url, [...repeated, ...fresh]);
    await expect
      .poll(() => countIn(controller, `service=shop&operation=root&${RECORDED}`))
      .toBeGreaterThanOrEqual(round + 2);
    await send(controller.url, repeated);
    expect(await countIn(controller, `service=shop&operation=root&${RECORDED}`)).toBe(round + 2);
    await killed(controller);
  }
});

test('a second controller, or an import, on the same folder is told so', async () => {
  const folder = scratchFolder();
  await startController(['--data-dir', folder]);
  for (const command of [
    ['serve', '--port', '0'],
    ['import', '-'],
  ]) {
    expect(await runCli([...command, '--data-dir', folder])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^The store in .* is in use by another Spanwise \(process \d+\)/),
    });
  }
});

test.skipIf(!isInstalled('prlimit'))(
  'learning from a real agent goes on while the disk is full, and its reports are stored afterwards',
  async () => {
    const controller = await startController(['--epoch', '200ms']);
    const limitFiles = (bytes) => execFileSync('prlimit', ['--pid', String(controller.child.pid), `--fsize=${bytes}:`]);
    new NodeTracerProvider().register();
    const agent = startSpanwise({ controllerUrl: controller.url });
    onTestFinished(async () => {
      await agent.shutdown();
      for (const api of [trace, context, propagation]) api.disable();
    });
    const ranked = async () => (await controller.get('/api/v1/ranking')).ranking;
    const steps = ['first', 'second', 'third', 'fourth'];

    limitFiles(1);
    for (const name of steps) {
      trace.getTracer('test').startSpan(name).end();
      await expect.poll(async () => (await ranked()).map((row) => row.operation)).toContain(name);
    }
    limitFiles('unlimited');
    const [{ service }] = await ranked();
    for (const operation of steps)
      await expect.poll(() => countIn(controller, new URLSearchParams({ service, operation }))).toBe(1);
    expect((await controller.get('/api/v1/ranking')).spans).toBe(steps.length);
  },
);

// A limit on the size of the process's files fails writes as a full disk does, and needs no privileges.
test.skipIf(!isInstalled('prlimit'))(
  'a full disk gives 503 while policies keep flowing, and nothing is lost',
  async () => {
    const args = ['--epoch', '100ms', '--data-dir', scratchFolder()];
    const controller = await startController(args);
    const { url, child, get } = controller;
    const limitFiles = (bytes) => execFileSync('prlimit', ['--pid', String(child.pid), `--fsize=${bytes}:`]);
    const [before, during] = record(2, 1, (_, noisy) => plainRequest(noisy));
    expect((await send(url, before)).status).toBe(200);

    limitFiles(1);
    const refused = await send(url, during);
    expect([refused.status, refused.headers.get('retry-after')]).toEqual([503, '2']);
    const report = reportOf(7);
    expect((await sendReport(url, report)).status).toBe(503);
    await expect.poll(async () => (await policyFrom(url, 'agent'))?.entries.length).toBe(1);
    expect([(await fetch(`${url}/readyz`)).status, (await fetch(`${url}/healthz`)).status]).toEqual([503, 200]);
    await expect.poll(() => controller.stderr).toContain('the store cannot be written');

    limitFiles('unlimited');
    await expect.poll(async () => (await fetch(`${url}/readyz`)).status).toBe(200);
    expect([(await send(url, during)).status, (await sendReport(url, report)).status]).toEqual([200, 200]);
    expect((await get('/api/v1/ranking')).spans).toBe(7);
    await expect.poll(() => countIn(controller, `service=shop&operation=root&${RECORDED}`)).toBe(2);
    await killed(controller);
    const next = await startController(args);
    for (const spans of [before, during])
      expect((await next.get(`/api/v1/traces/${spans[0].traceId}`)).spans).toHaveLength(21);
    expect(await countIn(next, 'service=agent&operation=work')).toBe(7);
  },
);
