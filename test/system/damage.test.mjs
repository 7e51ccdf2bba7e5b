import { readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { filesIn } from '#controller/storage/duckdb/files';
import { sampleTrace, toOtlpJson } from '../support/formats.mjs';
import { jsonOf, runCli, scratchFolder, startController } from '../support/processes.mjs';

const IDS = ['1', '2', '3'].map((digit) => digit.repeat(32));
const JSON_TYPE = { 'content-type': 'application/json' };

const serve = (folder, ...flags) => startController(['--data-dir', folder, '--epoch', '1h', ...flags]);
const send = ({ url }, id) =>
  fetch(`${url}/v1/traces`, { method: 'POST', body: toOtlpJson(sampleTrace(id)), headers: JSON_TYPE });
const statusesIn = ({ url }, ids = IDS) =>
  Promise.all(ids.map(async (id) => (await fetch(`${url}/api/v1/traces/${id}`)).status));
const contentsOf = (folder) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'base64')]));

function overwrite(file, from, to) {
  writeFileSync(file, readFileSync(file).fill(0x5a, from, to));
}

/** The first trace is in the data file, and the two others in the log, of which `logBytes` hold the first. */
async function crashedStore() {
  const folder = scratchFolder();
  const files = filesIn(folder);
  const first = await serve(folder);
  await send(first, IDS[0]);
  first.child.kill('SIGTERM');
  await first.exited;
  const second = await serve(folder);
  await send(second, IDS[1]);
  const logBytes = statSync(files.log).size;
  await send(second, IDS[2]);
  second.child.kill('SIGKILL');
  await second.exited;
  return { folder, files, logBytes };
}

test.each([
  {
    what: 'a log that is cut short',
    file: 'spanwise.duckdb.wal',
    harm: ({ files, logBytes }) => truncateSync(files.log, logBytes + 40),
    says: /^The store's log, .* is cut short or missing\. What was stored after \S+Z and up to \S+Z is lost/,
    left: [200, 200, 404],
  },
  {
    what: 'a log that is gone',
    file: 'spanwise.last-commit',
    harm: ({ files }) => rmSync(files.log),
    says: /^The store's log, .* is cut short or missing/,
    left: [200, 404, 404],
  },
  {
    what: 'a damaged log',
    file: 'spanwise.duckdb.wal',
    harm: ({ files, logBytes }) => overwrite(files.log, logBytes - 300, logBytes - 290),
    says: /^The store's log, .* is damaged\. What was stored since/,
    left: [200, 404, 404],
  },
  {
    what: 'a data file with a damaged start',
    file: 'spanwise.duckdb',
    harm: ({ files }) => overwrite(files.data, 0, 100),
    says: /^The store's data file, .* is damaged\. Without it, all stored traces/,
    left: [404, 404, 404],
  },
  {
    what: 'a data file that is cut short',
    file: 'spanwise.duckdb',
    harm: ({ files }) => truncateSync(files.data, 20_000),
    says: /^The store's data file, .* is damaged/,
    left: [404, 404, 404],
  },
])('$what is named, left as it is, and set aside when asked', async ({ file, harm, says, left }) => {
  const store = await crashedStore();
  const { folder } = store;
  harm(store);
  const damaged = contentsOf(folder);
  const { code, stderr } = await runCli(['serve', '--port', '0', '--data-dir', folder]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(says)]);
  expect(stderr).toContain('--set-aside-damaged');
  expect(contentsOf(folder)).toEqual(damaged);

  const started = await serve(folder, '--set-aside-damaged');
  const [, aside] = /set aside in (\S+)\."/.exec(started.stderr);
  expect(contentsOf(aside)[file]).toBe(damaged[file]);
  expect(await statusesIn(started)).toEqual(left);
  started.child.kill('SIGKILL');
  await started.exited;
  expect(await statusesIn(await serve(folder))).toEqual(left);
});

test('a sound store that crashed has nothing set aside', async () => {
  const { folder } = await crashedStore();
  expect(await statusesIn(await serve(folder, '--set-aside-damaged'))).toEqual([200, 200, 200]);
  expect(readdirSync(folder).filter((name) => name.startsWith('damaged'))).toEqual([]);
});

test('a backup that is made under load restores all that was acknowledged before it', async () => {
  const [folder, copy] = [join(scratchFolder(), "it's here"), join(scratchFolder(), 'copy')];
  const env = { SPANWISE_OPERATOR_TOKEN: 'a-token-that-is-long-enough' };
  const running = await startController(['--data-dir', folder, '--epoch', '100ms'], { env });
  for (const id of IDS) await send(running, id);
  expect((await runCli(['backup', copy, '--url', running.url])).stderr).toContain('Pass --token');

  let isBackingUp = true;
  const backingUp = jsonOf(runCli(['backup', copy, '--url', running.url, '--json'], { env })).finally(() => {
    isBackingUp = false;
  });
  for (let id = 1; isBackingUp; id++) expect((await send(running, String(id).padStart(32, '0'))).status).toBe(200);
  expect(await backingUp).toEqual({ folder: copy, bytes: statSync(filesIn(copy).data).size });
  expect(readdirSync(folder)).not.toContain('backup.tmp');
  expect(await runCli(['backup', copy, '--url', running.url], { env })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('has a store already'),
  });

  const restored = await serve(copy);
  for (const id of IDS) expect((await restored.get(`/api/v1/traces/${id}`)).spans).toHaveLength(3);
  expect((await send(restored, '4'.repeat(32))).status).toBe(200);
});
