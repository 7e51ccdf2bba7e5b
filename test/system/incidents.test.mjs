import { expect, test } from 'vitest';
import { toOtlp } from '#controller/model/to-otlp';
import { jsonOf, runCli, scratchFolder, startController } from '../support/processes.mjs';
import { record, toJsonLines, writeFile } from '../support/recordings.mjs';

const ESCAPING = 'load\u001b[2J';
const request = (delayMs) => (_, noisy) => ({
  name: 'root',
  ms: noisy(5),
  children: [{ name: ESCAPING, ms: noisy(2) + delayMs }],
});

test('a file gives the same incidents to both commands, as text too', async () => {
  const traces = record(150, 5, (second, noisy) => request(second >= 60 && second < 100 ? 30 : 0)(second, noisy));
  const file = writeFile('traces.jsonl', toJsonLines(traces));
  const { incidents } = await jsonOf(runCli(['incidents', file, '--json']));
  expect(incidents).toMatchObject([{ kind: 'latency', outcome: 'recovered', cause: { service: 'shop' } }]);
  expect((await jsonOf(runCli(['replay', file, '--json']))).incidents).toEqual(incidents);
  const { stdout } = await runCli(['incidents', file]);
  expect(stdout).toMatch(/ latency {2}2023-11-14 22:14:20 UTC, 40 s, recovered\n {2}load/);
  expect(stdout).not.toContain('\u001b');
  expect((await runCli(['incidents', file, '--least-impact', '50'])).stdout).toBe('No incidents.\n');
  expect(await runCli(['incidents', '--epoch', '1s'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--epoch applies to files'),
  });
});

test('an incident keeps its id through a crash, closes, and is still there after another', async () => {
  const args = ['--epoch', '200ms', '--data-dir', scratchFolder()];
  let controller = await startController(args);
  let batches = 0;
  /** Sends some requests, and returns the incidents once those have been learned from. */
  const send = async (delayMs) => {
    const { withoutAgent } = await controller.get('/api/v1/ranking');
    const traces = record(1, 40, request(delayMs), ++batches);
    const shiftUs = (Date.now() - 1000) * 1000 - traces[0][0].startUs;
    const body = JSON.stringify(toOtlp(traces.flat().map((span) => ({ ...span, startUs: span.startUs + shiftUs }))));
    await fetch(`${controller.url}/v1/traces`, {
      method: 'POST',
      body,
      headers: { 'content-type': 'application/json' },
    });
    await expect.poll(async () => (await controller.get('/api/v1/ranking')).withoutAgent).toBeGreaterThan(withoutAgent);
    return (await controller.get('/api/v1/incidents')).incidents;
  };
  const crash = async () => {
    // An epoch's incidents are stored with its beliefs, or before those of the next.
    await send(isSlow ? 30 : 0);
    await expect
      .poll(async () => (await fetch(`${controller.url}/metrics`)).text())
      .toMatch(/^spanwise_unsaved_epochs 0$/m);
    controller.child.kill('SIGKILL');
    await controller.exited;
    controller = await startController(args);
  };

  let isSlow = true;
  for (let batch = 0; batch < 8; batch++) await send(0);
  await expect.poll(() => send(30)).toHaveLength(1);
  const [{ id }] = await send(30);
  const top = await runCli(['top', '--url', controller.url], { env: { COLUMNS: '80' } });
  expect(top.stdout).toMatch(/1 open incident[\s\S]*ERRORS/);
  expect(Math.max(...top.stdout.split('\n').map((line) => line.length))).toBeLessThanOrEqual(80);

  await crash();
  expect(await send(30)).toMatchObject([{ id }]);
  isSlow = false;
  await expect.poll(() => send(0)).toMatchObject([{ id, outcome: 'recovered' }]);
  await crash();
  expect(await jsonOf(runCli(['incidents', '--json', '--url', controller.url]))).toMatchObject({
    incidents: [{ id, outcome: 'recovered' }],
  });
  expect(await controller.get(`/api/v1/incidents/${id}`)).toMatchObject({ id });
  expect(await controller.get('/api/v1/incidents?open=true')).toEqual({ incidents: [] });
});
