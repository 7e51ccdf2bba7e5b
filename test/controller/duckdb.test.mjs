import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Learner } from '#controller/learning/learner';
import { toRankingRow } from '#controller/learning/ranking';
import { DEFAULT_SETTINGS } from '#controller/learning/settings';
import { restoreLearner, saveLearner } from '#controller/learning/snapshot';
import { Database } from '#controller/storage/duckdb/database';
import { DuckDbStore } from '#controller/storage/duckdb/duckdb-store';
import { filesIn } from '#controller/storage/duckdb/files';
import { openEngine } from '#controller/storage/duckdb/open-engine';
import { MIGRATIONS } from '#controller/storage/duckdb/schema';
import { StoreError } from '#controller/storage/store';
import { analysisSuite } from '../support/analysis-conformance.mjs';
import { sampleTrace } from '../support/formats.mjs';
import { isInstalled, scratchFolder } from '../support/processes.mjs';
import { learn, plainRequest, record } from '../support/recordings.mjs';
import { conformanceSuite } from '../support/store-conformance.mjs';

function createPlace() {
  const folder = scratchFolder();
  return async (migrations) => {
    const store = new DuckDbStore(await openEngine(folder, { migrations }));
    onTestFinished(() => store.close());
    return store;
  };
}

describe('conformance', () => conformanceSuite(createPlace));
describe('conformance for analyses', () => analysisSuite(createPlace));

test('a migration keeps the data, one that fails changes nothing, and a newer schema is refused', async () => {
  const open = createPlace();
  const first = await open();
  await first.write({ nowMs: 1, spans: sampleTrace() });
  await first.close();
  await expect(open([...MIGRATIONS, 'DELETE FROM spans; SELECT nonsense'])).rejects.toThrow(/Cannot open the store/);
  const upgraded = await open([...MIGRATIONS, 'CREATE TABLE added (value INTEGER)']);
  expect(await upgraded.spansOf([sampleTrace()[0].traceId])).toHaveLength(3);
  await upgraded.close();
  await expect(open()).rejects.toThrow(
    `has schema version ${MIGRATIONS.length + 1}, and this release reads up to ${MIGRATIONS.length}`,
  );
});

test.each([
  [5000, 25e6],
  [1500, 10e6],
])('over its size, the oldest spans go and the newest stay (%d traces a batch)', async (length, bytes) => {
  const open = createPlace();
  let store = await open();
  const idOf = (number) => number.toString(16).padStart(32, '0');
  const noise = (seed) => createHash('shake256', { outputLength: 100 }).update(String(seed)).digest('base64');
  for (let batch = 0; batch < 20; batch++) {
    const ids = Array.from({ length }, (_, index) => batch * length + index + 1);
    await store.write({
      nowMs: 1000 + batch,
      spans: ids.flatMap((id) =>
        sampleTrace(idOf(id)).map((span) => ({ ...span, attributes: { noise: noise(id + span.name) } })),
      ),
    });
  }
  await store.close();
  store = await open();
  await store.maintain(2000, { spansMs: 1e6, historyMs: 1e6, bytes });
  expect(await store.maintain(2000, { spansMs: 1e6, historyMs: 1e6, bytes })).toBeLessThanOrEqual(bytes);
  expect([(await store.spansOf([idOf(1)])).length, (await store.spansOf([idOf(17 * length)])).length]).toEqual([0, 3]);
});

test.skipIf(!isInstalled('prlimit'))(
  'a checkpoint that finds the disk full loses nothing, and the store recovers by itself',
  async () => {
    const engine = await openEngine(scratchFolder(), { migrations: ['CREATE TABLE numbers (text VARCHAR)'] });
    const database = new Database(engine);
    const limitFiles = (bytes) => execFileSync('prlimit', ['--pid', String(process.pid), `--fsize=${bytes}:`]);
    onTestFinished(() => engine.close());
    onTestFinished(() => limitFiles('unlimited'));
    const run = (sql) => database.inTurn((query) => query(sql));
    const insert = () => run('INSERT INTO numbers SELECT md5(range::VARCHAR) FROM range(50000)');
    await insert();
    limitFiles(300_000);
    await expect(run('CHECKPOINT')).rejects.toThrow(StoreError);
    await expect(insert()).rejects.toThrow(StoreError);
    limitFiles('unlimited');
    await expect.poll(() => insert().catch((error) => error.message)).toEqual([{ Count: 50_000n }]);
    expect(await run('SELECT count(*)::INTEGER AS rows FROM numbers')).toEqual([{ rows: 100_000 }]);
  },
);

test('a learner that was saved and restored is the same learner', () => {
  const { learner } = learn(record(120, 10, (second, noisy) => plainRequest(noisy, second > 90 ? { k: 3 } : {}))).core;
  const restored = new Learner(DEFAULT_SETTINGS, () => 0.5);
  restoreLearner(restored, [...saveLearner(learner)]);
  expect(restored.ranked.map(toRankingRow)).toEqual(learner.ranked.map(toRankingRow));
  expect(toRankingRow(restored.ranked[0]).regression).toBeDefined();
  expect([...saveLearner(restored)]).toEqual([...saveLearner(learner)]);
});

test('DuckDB has its own threads while something is read, and none for inserts alone', async () => {
  const engine = await openEngine(scratchFolder(), { share: { bytes: 1e8, threads: 3 } });
  onTestFinished(() => engine.close());
  async function threadsFor(purpose) {
    const session = await engine.connect(purpose);
    const [{ threads }] = await session.query("SELECT current_setting('threads')::INTEGER AS threads");
    await session.close();
    return threads;
  }
  await expect.poll(() => threadsFor('inserts'), { timeout: 10_000 }).toBe(1);
  expect(await threadsFor('look-ups')).toBe(1);
  const reading = await engine.connect('queries');
  expect(await Promise.all([threadsFor('inserts'), threadsFor('queries')])).toEqual([3, 3]);
  await reading.close();
  await expect.poll(() => threadsFor('inserts'), { timeout: 10_000 }).toBe(1);
});

test('the log is written out before its spans overflow a row group, unless another transaction is writing', async () => {
  const folder = scratchFolder();
  const engine = await openEngine(folder);
  const store = new DuckDbStore(engine);
  onTestFinished(() => store.close());
  const logBytes = () => statSync(filesIn(folder).log, { throwIfNoEntry: false })?.size ?? 0;
  const write = (count) => store.write({ nowMs: 1, spans: Array(count).fill(sampleTrace()[0]) });
  await write(25_000);
  expect(logBytes()).toBeGreaterThan(0);
  const other = await engine.connect();
  await other.query("BEGIN; INSERT INTO horizons VALUES (0, 0); DELETE FROM state WHERE name = 'commit'");
  await write(3000);
  await other.close();
  await write(1);
  expect(logBytes()).toBeLessThan(10_000);
  expect(await store.spansOf([sampleTrace()[0].traceId])).toHaveLength(28_001);
});
