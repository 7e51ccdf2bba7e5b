// The files in fixtures/released were written by the release that introduced each format. Never write them again.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { fixture, startController } from './processes.mjs';

export const released = (name) => readFileSync(fixture(`released/${name}`));

/** Every released store holds the same traces and report. The first had no flows or pins. Returns its controller. */
export async function expectWholeStore(args, { hasFlowsAndPins = true } = {}) {
  const env = { SPANWISE_RETAIN_SPANS: '30000d', SPANWISE_RETAIN_HISTORY: '30000d' };
  const controller = await startController(args, { env });
  const { get } = controller;
  expect(await get('/api/v1/traces/abcdef123456789')).toMatchObject({
    whole: true,
    spans: [{ name: 'GET /größe/订单' }, {}, { failed: true }],
  });
  expect(
    (await get('/api/v1/history?service=back&operation=c3&from=2023-01-01&to=2024-01-01&width=9')).columns,
  ).toMatchObject([{ count: 1, meanMs: 6 }]);
  expect((await get('/api/v1/requests?service=back&from=2023-01-01&to=2024-01-01')).rows).toMatchObject([
    { operation: 'c3', environment: '', count: 1, errors: 1 },
  ]);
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
  if (hasFlowsAndPins) {
    expect((await get('/api/v1/flows')).flows).toMatchObject([{ name: 'bäck', count: 1 }]);
    expect((await get('/api/v1/pins')).pins).toMatchObject([{ service: 'back', operation: 'c3', keep: 'always' }]);
  }
  return controller;
}

/** What DuckDB's schema 3 and ClickHouse's schema 2 hold besides. */
export async function expectIncidentsAndSavings({ get }) {
  const { incidents } = await get('/api/v1/incidents?from=2023-01-01');
  expect(incidents).toMatchObject([
    { kind: 'latency', cause: { service: 'shop', operation: 'load' }, outcome: 'recovered' },
  ]);
  expect((await get(`/api/v1/traces/${incidents[0].examples.during[0]}`)).spans).toHaveLength(2);
  expect((await get('/api/v1/mutes')).mutes).toEqual([
    { service: 'worker', operation: 'resize', untilMs: Date.UTC(2100, 0) },
  ]);
  const ofWorker = 'service=worker&from=2026-12-01&to=2027-01-01';
  expect((await get(`/api/v1/requests?${ofWorker}`)).rows).toMatchObject([
    { operation: 'job', environment: 'staging', count: 1 },
  ]);
  expect((await get(`/api/v1/volume?${ofWorker}`)).all).toMatchObject({ count: 2, kept: 1, skipped: 1 });
}
