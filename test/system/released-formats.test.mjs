// These files were written by the release that introduced each format. Add new ones, and never write these again.
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { decodeInstructions, decodeReport } from '@spanwise/agent/internal';
import { expect, test } from 'vitest';
import { fixture, startController } from '../support/processes.mjs';
import { writeFile } from '../support/recordings.mjs';

const released = (name) => readFileSync(fixture(`released/${name}`));

test('messages of wire version 1 are read', () => {
  expect(decodeReport(released('report-1.msgpack'))).toMatchObject({
    service: 'agent',
    operations: [
      { name: 'call', target: 'db', count: 1, calls: { micros: [5000] } },
      { name: 'root', roots: 1, selfTime: { sum: 1000 } },
    ],
    spans: [{ durationUs: 5000 }, { parentId: '' }],
  });
  expect(decodeInstructions(released('instructions-1.msgpack'))).toMatchObject({
    epochMs: 5000,
    policy: { entries: [{ name: 'call', probability: 0.25 }] },
  });
});

test('a store of schema version 1 opens with its traces, history, policies and beliefs', async () => {
  const folder = dirname(writeFile('spanwise.duckdb', gunzipSync(released('store-1.duckdb.gz'))));
  const env = { SPANWISE_RETAIN_SPANS: '30000d', SPANWISE_RETAIN_HISTORY: '30000d' };
  const { get } = await startController(['--data-dir', folder], { env });
  expect(await get('/api/v1/traces/abcdef123456789')).toMatchObject({
    whole: true,
    spans: [{ name: 'GET /größe/订单' }, {}, { failed: true }],
  });
  expect(
    (await get('/api/v1/history?service=back&operation=c3&from=2023-01-01&to=2024-01-01&width=9')).columns,
  ).toMatchObject([{ count: 1, meanMs: 6 }]);
  await expect
    .poll(() => get('/api/v1/errors?service=back'))
    .toMatchObject({
      traces: 1,
      chains: [{ endpoint: { operation: 'GET /größe/订单' }, chain: [{ operation: 'c3' }] }],
    });
  expect((await get('/api/v1/paths?hops&service=back')).hops.at(-1)).toMatchObject({
    depth: 2,
    errors: 1,
    meanUs: 6000,
  });
  expect((await get('/api/v1/policies?service=agent')).policies[0].policy.entries).toHaveLength(2);
  expect((await get('/api/v1/ranking')).ranking).toContainEqual(
    expect.objectContaining({ operation: 'b2', peer: 'back', meanMs: 2 }),
  );
});
