import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { decodeInstructions, encodeReport, POLICY_PATH, REPORTS_PATH, WIRE_TYPE } from '@spanwise/agent/internal';
import { expect, test } from 'vitest';
import { unpackTraces } from '#controller/api/report-data';
import { AgentRoster } from '#controller/policy/agent-roster';
import { times, tracesOf } from '../support/analyses.mjs';
import { send } from '../support/fleet.mjs';
import { gatedSdk } from '../support/gated-sdk.mjs';
import { jsonOf, runCli, scratchFolder, startController } from '../support/processes.mjs';
import { CLIENT, toJsonLines, writeFile } from '../support/recordings.mjs';

const TRACES = tracesOf(times(100, ['web', ['get *', { service: 'db' }], ['get user', { service: 'db' }]]));

test('a pin holds for exactly its operation, comes before the settings, and survives a crash with the beliefs over time', async () => {
  const config = writeFile('spanwise.yaml', 'pins:\n  - { service: db, keep: never }\n');
  const args = ['--data-dir', scratchFolder(), '--epoch', '100ms', '--config', config];
  const first = await startController(args);
  await send(first.url, TRACES.flat());
  const query = 'service=db&operation=get+*';
  await expect
    .poll(async () => (await first.get(`/api/v1/beliefs?${query}`)).points)
    .toMatchObject([{ probability: 0, meanMs: 1 }]);
  expect((await fetch(`${first.url}/api/v1/pins?${query}&keep=always`, { method: 'PUT' })).status).toBe(200);
  first.child.kill('SIGKILL');
  await first.exited;

  const { url, get } = await startController(args);
  const probabilities = async () =>
    Object.fromEntries(
      (await get('/api/v1/ranking?service=db')).ranking.map((row) => [row.operation, row.probability]),
    );
  expect(await probabilities()).toEqual({ 'get *': 1, 'get user': 0 });
  expect((await get('/api/v1/savings')).points).toMatchObject([{ withoutAgent: 3000 }]);
  await fetch(`${url}/api/v1/pins?${query}`, { method: 'DELETE' });
  expect([await probabilities(), await get('/api/v1/pins')]).toEqual([{ 'get *': 0, 'get user': 0 }, { pins: [] }]);
});

test('a pin with no scope goes to the one operation that fits, or is refused', async () => {
  const { url, get } = await startController(['--epoch', '100ms']);
  const spans = tracesOf([['web', ['db'], ['cache'], ['cache']]])[0].map((span, at) => ({
    ...span,
    scope: `library-${'abcd'[at]}`,
  }));
  await send(url, spans);
  await expect.poll(async () => (await get('/api/v1/ranking')).operations).toBe(4);
  const pin = async (name) =>
    (await fetch(`${url}/api/v1/pins?service=${name}&operation=${name}&keep=always`, { method: 'PUT' })).status;
  expect([await pin('db'), await pin('cache'), await pin('unknown')]).toEqual([200, 400, 404]);
  expect((await get('/api/v1/ranking?service=db')).ranking).toMatchObject([{ reason: 'pinned' }]);
});

test('a pin can name a query as its spans start, and thin a poll', async () => {
  const { url, get } = await startController(['--epoch', '100ms']);
  const sdk = gatedSdk();
  const root = sdk.start('poll');
  sdk.start('pg.query:SELECT shop', root, { kind: CLIENT }).setAttribute('db.statement', 'SELECT 1 FROM jobs').end();
  root.end();
  const body = encodeReport(sdk.report('web'));
  await fetch(url + REPORTS_PATH, { method: 'POST', body, headers: { 'content-type': WIRE_TYPE } });
  await expect.poll(async () => (await get('/api/v1/ranking')).operations).toBe(2);

  for (const query of ['operation=pg.query:SELECT+shop&keep=never', 'operation=poll&keep=sample']) {
    expect((await fetch(`${url}/api/v1/pins?service=web&${query}`, { method: 'PUT' })).status).toBe(200);
  }
  const answer = await fetch(`${url}${POLICY_PATH}?service=web`);
  expect(decodeInstructions(Buffer.from(await answer.arrayBuffer())).policy.entries).toMatchObject([
    { name: 'SELECT jobs', probability: 0, reason: 'pinned' },
    { name: 'poll', probability: 0.05, reason: 'pinned', thinsRequests: true },
  ]);
});

test('an agent is behind or silent only after some epochs', () => {
  let nowMs = 0;
  const roster = new AgentRoster(5000, () => nowMs);
  const report = (agentId, policyId) =>
    roster.reportAccepted({ agentId, service: 'web', resource: {}, policyId, dryRun: false });
  const health = () => Object.fromEntries(roster.rows().map((row) => [row.agentId, row.health]));
  report('stopped', '');
  for (let epoch = 1; epoch <= 10; epoch++) {
    nowMs += 5000;
    report('prompt', `policy ${epoch - 1}`);
    report('stuck', 'policy 1');
    roster.policyChanged('web', { id: `policy ${epoch}` });
    if (epoch === 3) expect(new Set(Object.values(health()))).toEqual(new Set(['healthy']));
  }
  report('new', '');
  expect(health()).toEqual({ stopped: 'silent', stuck: 'behind', prompt: 'healthy', new: 'healthy' });
});

test('a report of too many spans holds a sample, says so, and names no folder', async () => {
  const [folder, output] = [scratchFolder(), join(scratchFolder(), 'report.html')];
  const input = writeFile('traces.jsonl', toJsonLines(TRACES), folder);
  expect(await jsonOf(runCli(['report', input, '-o', output, '--max-spans', '60', '--json']))).toMatchObject({
    traces: 20,
    tracesRead: 100,
  });
  const text = String(
    gunzipSync(Buffer.from(/id="data"[^>]*>([^<]*)/.exec(readFileSync(output, 'utf8'))[1], 'base64')),
  );
  expect([text.includes(folder), JSON.parse(text).overview.spans]).toEqual([false, 300]);
  expect(unpackTraces(JSON.parse(text))[0].trace.roots[0].children).toHaveLength(2);
  expect((await runCli(['report', input, '-o', input])).code).toBe(2);
});
