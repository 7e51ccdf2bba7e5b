import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { literal } from '#controller/storage/clickhouse/literal';
import { PASSWORD } from '../../bench/src/store/clickhouse-server.ts';
import { newDatabase, placeAt, startClickHouse } from '../support/clickhouse.mjs';
import { sharedStoreSuite } from '../support/clickhouse-conformance.mjs';
import { sampleTrace } from '../support/formats.mjs';
import { runCli, unusedUrl } from '../support/processes.mjs';

let clickHouse;
beforeAll(async () => {
  clickHouse = await startClickHouse(2);
});
afterAll(() => clickHouse?.stop());

const firstAlone = (url) => url.replace(/,[^/]*/, '');

describe('two shards', () => sharedStoreSuite(() => placeAt(clickHouse.urlFor())));
describe('one server', () => sharedStoreSuite(() => placeAt(firstAlone(clickHouse.urlFor()).split('?')[0])));

test('any text reaches the server as the bytes that it is', async () => {
  const unit = fc.oneof(fc.constantFrom(...`'"\\\`;\0\n\t-/*%_ax`), fc.string({ unit: 'binary', maxLength: 1 }));
  const texts = fc.sample(fc.string({ unit }), { seed: 1, numRuns: 500 });
  const answer = await clickHouse.servers[0].query(
    `SELECT [${texts.map((text) => `hex(${literal(text)})`)}] AS all FORMAT JSONEachRow`,
  );
  expect(JSON.parse(answer).all).toEqual(texts.map((text) => Buffer.from(text).toString('hex').toUpperCase()));
  expect(() => literal(Number.NaN)).toThrow(RangeError);
});

test('retention gives the room back on every shard', async () => {
  const [database, DAY] = [newDatabase(), 86_400_000];
  const store = await placeAt(clickHouse.urlFor(database))();
  for (const day of [1, 1, 1, 1, 20]) await store.write({ nowMs: day * DAY, spans: sampleTrace() });
  await store.maintain(20 * DAY, { spansMs: 7 * DAY, historyMs: DAY, bytes: 1e12 });
  expect(await clickHouse.servers[0].query(`SELECT count() FROM ${database}.spans`)).toBe('3');
});

test('a wrong URL, password, cluster or schema is named, and the password is never shown', async () => {
  const database = newDatabase();
  const url = clickHouse.urlFor(database);
  await placeAt(url)();
  await clickHouse.servers[1].query(`INSERT INTO ${database}.marks_local VALUES ('schema', 99)`);
  for (const [store, code, message] of [
    [url.replace('http', 'tcp'), 2, /--store must be like http:/],
    [url.split('?')[0], 2, /needs \?cluster=NAME/],
    [url.replace(database, 'a;b'), 2, /only letters/],
    [url.replace('default:', 'default:x'), 1, /Wrong password/],
    [url.replace('%40', '@'), 2, /Write that as %40/],
    [`http://127.0.0.1:${clickHouse.servers[0].ports.tcp}`, 1, /native port/],
    [url.replace('fleet', 'other'), 1, /no cluster "other"/],
    [firstAlone(url), 1, /has 2 servers, and the store's URL names 1/],
    [url, 1, /schema version 99.*Nothing was changed/],
    [await unusedUrl(), 1, /Cannot use ClickHouse at .*nothing is listening/],
  ]) {
    const result = await runCli(['serve', '--port', '0', '--store', store]);
    expect(result).toMatchObject({ code, stderr: expect.stringMatching(message) });
    expect([PASSWORD, encodeURIComponent(PASSWORD), '    at '].filter((text) => result.stderr.includes(text))).toEqual(
      [],
    );
  }
});
