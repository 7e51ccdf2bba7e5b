import { expect, test } from 'vitest';
import { rankingLines } from '#controller/cli/ranking-view';

test('rows that would look alike are told apart by their scopes', () => {
  const row = (operation, library) => ({
    ...{ service: 'shop', operation, scope: `@opentelemetry/instrumentation-${library}` },
    ...{ utility: 0.3, confidence: 1, probability: 1, reason: 'vital', meanMs: 1 },
  });
  const lines = rankingLines([row('SELECT users', 'knex'), row('SELECT users', 'pg'), row('get', 'ioredis')], 3);
  expect(lines.slice(1).map((line) => /shop +(.*?) +30/.exec(line)[1])).toEqual([
    'SELECT users (knex)',
    'SELECT users (pg)',
    'get',
  ]);
});
