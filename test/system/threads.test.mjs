import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encodeReport, POLICY_PATH, REPORTS_PATH, WIRE_TYPE } from '@spanwise/agent/internal';
import { expect, test } from 'vitest';
import { send } from '../support/fleet.mjs';
import { gatedSdk } from '../support/gated-sdk.mjs';
import { fixture, scratchFolder, startController } from '../support/processes.mjs';
import { span } from '../support/recordings.mjs';

const TRACE = `/api/v1/traces/${'1'.repeat(32)}`;

/** It has one thread for queries. */
async function faultyController() {
  const faults = scratchFolder();
  const env = { THREAD_FAULTS: faults, NODE_OPTIONS: `--require "${fixture('thread-faults.cjs')}"` };
  const controller = await startController(['--memory', '512MB', '--epoch', '200ms'], { env });
  const sdk = gatedSdk();
  const report = async () => {
    sdk.start('work').end();
    const request = { method: 'POST', body: encodeReport(sdk.report('agent')), headers: { 'content-type': WIRE_TYPE } };
    return (await fetch(controller.url + REPORTS_PATH, request)).status;
  };
  return { ...controller, faults, report };
}

test('threads that die are replaced, and what they had acknowledged is counted once', async () => {
  const { url, get, faults, report } = await faultyController();
  // With no root it stays open for some epochs.
  await send(url, [span('2', '1', 1, 2)]);
  writeFileSync(join(faults, 'die'), '');
  await expect.poll(() => readdirSync(faults).filter((name) => name.startsWith('died')).length).toBe(2);

  await expect.poll(report).toBe(200);
  await expect.poll(async () => (await get('/api/v1/ranking')).withoutAgent).toBe(1);
  await send(url, [span('1', '', 0, 3)]);
  await expect.poll(async () => (await get('/api/v1/ranking')).withoutAgent).toBe(2);
  expect((await get(TRACE)).spans).toHaveLength(2);
});

test('a query that never ends holds up nothing else, and is stopped when its client gives up', async () => {
  const { url, get, faults, report } = await faultyController();
  await send(url, [span('1', '', 0, 3)]);
  writeFileSync(join(faults, 'hang'), '');
  const client = new AbortController();
  const asked = fetch(url + TRACE, { signal: client.signal }).catch((error) => error.name);
  await expect.poll(() => existsSync(join(faults, 'hanging'))).toBe(true);

  const statusOf = async (path) => (await fetch(url + path)).status;
  expect([await statusOf('/healthz'), await report(), await statusOf(`${POLICY_PATH}?service=agent`)]).toEqual([
    200, 200, 200,
  ]);
  client.abort();
  expect(await asked).toBe('AbortError');
  expect((await get(TRACE)).spans).toHaveLength(1);
});
