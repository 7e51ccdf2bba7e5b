import { expect, test } from 'vitest';
import { OtlpShop } from '../support/otlp-shop.mjs';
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
  const shop = new OtlpShop(controller, ESCAPING);
  const crash = async () => {
    // An epoch's incidents are stored with its beliefs, or before those of the next.
    await shop.send(isSlow ? 30 : 0);
    await expect
      .poll(async () => (await fetch(`${controller.url}/metrics`)).text())
      .toMatch(/^spanwise_unsaved_epochs 0$/m);
    controller.child.kill('SIGKILL');
    await controller.exited;
    controller = shop.controller = await startController(args);
  };

  let isSlow = true;
  const { id } = await shop.slowDown();
  const top = await runCli(['top', '--url', controller.url], { env: { COLUMNS: '80' } });
  expect(top.stdout).toMatch(/1 open incident[\s\S]*ERRORS/);
  expect(Math.max(...top.stdout.split('\n').map((line) => line.length))).toBeLessThanOrEqual(80);

  await crash();
  expect(await shop.send(30)).toMatchObject([{ id }]);
  isSlow = false;
  await expect.poll(() => shop.send(0)).toMatchObject([{ id, outcome: 'recovered' }]);
  await crash();
  expect(await jsonOf(runCli(['incidents', '--json', '--url', controller.url]))).toMatchObject({
    incidents: [{ id, outcome: 'recovered' }],
  });
  expect(await controller.get(`/api/v1/incidents/${id}`)).toMatchObject({ id });
  expect(await controller.get('/api/v1/incidents?open=true')).toEqual({ incidents: [] });
});
