import { gunzipSync } from 'node:zlib';
import { Histogram } from '@spanwise/agent/internal';
import { expect, onTestFinished, test } from 'vitest';
import { parseAddress } from '#controller/config/clickhouse-address';
import { schemaStatements } from '#controller/storage/clickhouse/schema';
import { traceOf } from '../support/analyses.mjs';
import { placeAt, startClickHouse, startZooKeeper } from '../support/clickhouse.mjs';
import { countOf, DAY, eventually, send, startOn } from '../support/fleet.mjs';
import { expectIncidentsAndSavings, expectWholeStore, released } from '../support/released.mjs';

async function serverOfSchema(version) {
  const clickHouse = await startClickHouse(1);
  onTestFinished(clickHouse.stop);
  for (const statement of JSON.parse(gunzipSync(released(`clickhouse-${version}.json.gz`))))
    await clickHouse.servers[0].query(statement);
  return clickHouse;
}

test('a ClickHouse store of schema 1 opens with its traces, history, policies and beliefs', async () => {
  const clickHouse = await serverOfSchema(1);
  await expectWholeStore(['--store', clickHouse.urlFor('released')]);
  const tables = await clickHouse.servers[0].query("SELECT name FROM system.tables WHERE database = 'released'");
  expect(tables).not.toMatch(/letters|publications/);
});

test('a ClickHouse store of schema 2 opens with those, and with its incidents, mutes and savings', async () => {
  const clickHouse = await serverOfSchema(2);
  await expectIncidentsAndSavings(await expectWholeStore(['--store', clickHouse.urlFor('released')]));
});

test('the traces that the first release left open are assembled, once', async () => {
  const clickHouse = await startClickHouse(1);
  onTestFinished(clickHouse.stop);
  const url = clickHouse.urlFor();
  const store = await placeAt(url)();
  const nowMs = Date.now();
  await store.write({ nowMs, spans: traceOf(0, ['web', ['db']]), state: { openSinceMs: [String(nowMs - 1000)] } });
  const controller = await startOn(url);
  await send(controller.url, traceOf(1, ['web', ['db']]));
  await eventually(async () => [
    await store.state('openSinceMs'),
    (await controller.get('/api/v1/critical-path')).traces,
    await countOf(controller, 'db', 'db'),
  ]).toEqual([[], 2, 2]);
});

test.each(['shards', 'replicas'])('two %s of schema 1 are migrated by two controllers at once', async (layout) => {
  const clickHouse = await startClickHouse(2, layout === 'replicas' ? await startZooKeeper() : undefined);
  onTestFinished(clickHouse.stop);
  const [url, nowMs] = [clickHouse.urlFor('old'), 20_000 * DAY];
  const withoutAdditions = (sql) =>
    sql.replace(
      /, namespace String.*(extras String|skipped_bytes Float64)|, namespace, environment, version|(?<=id UInt64), batch UInt64/gs,
      '',
    );
  for (const server of clickHouse.servers)
    for (const statement of schemaStatements(parseAddress(url))) await server.query(withoutAdditions(statement));
  await clickHouse.servers[0].query(
    `INSERT INTO old.histograms_local VALUES ('db', 'query', '', '', 1, ${nowMs}, 0, 10, [2561], [1], ${nowMs}, 1)`,
  );

  const [store] = await Promise.all([placeAt(url)(), placeAt(url)()]);
  const key = { scope: '', kind: 1, name: 'query', target: '' };
  const common = { service: 'db', key, timeMs: nowMs, errors: 0, sumUs: 10, histogram: new Histogram().record(10) };
  await store.write({ nowMs, histograms: ['1', '2'].map((version) => ({ ...common, version })) });
  const period = { resolutionMs: 60_000, fromMs: nowMs, toMs: nowMs + DAY, stepMs: DAY };
  const versions = async () =>
    (await store.summaries({ ...period, by: ['version'] })).map(({ version, count }) => `${version}: ${count}`).sort();
  for (const server of clickHouse.servers)
    await expect.poll(() => server.query('SELECT count() FROM old.histograms')).toBe('3');
  await store.maintain(nowMs + DAY);
  await clickHouse.servers[0].query('OPTIMIZE TABLE old.roll_ups_local FINAL');
  await expect.poll(versions).toEqual(['1: 1', '2: 1', ': 1']);
});
