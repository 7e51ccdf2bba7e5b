import { expect, test } from 'vitest';
import { OperationNamer } from '#controller/pipeline/operation-namer';
import { CLIENT, learn, record, span } from '../support/recordings.mjs';

const TABLES = ['books', 'prices', 'reviews', 'authors', 'stock'];
const query = (table) => ({
  name: 'pg.query:SELECT shop',
  kind: CLIENT,
  attributes: { 'db.system.name': 'postgresql', 'db.query.text': `SELECT * FROM ${table} WHERE id = 7` },
});
const traces = record(90, 5, (second, noisy) => ({
  name: 'root',
  ms: noisy(1),
  children: TABLES.map((table) => ({
    ...query(table),
    ms: noisy(2) + (table === 'reviews' && second >= 45 ? 300 : 0),
  })),
}));

test('one slow statement among five is ranked first by its table, with its whole rise', () => {
  const [first] = learn(traces).ranking;
  expect(first).toMatchObject({ operation: 'SELECT reviews', aliases: ['pg.query:SELECT shop'], probability: 1 });
  expect(first.regression.riseMs).toBeCloseTo(300, -1);
});

test.each(['pg.query:SELECT shop', 'pg.query:*', 'SELECT *'])('a pin on %s applies to every statement', (operation) => {
  const { ranking } = learn(traces, { pins: [{ operation, keep: 'always' }] });
  expect(ranking.filter((row) => row.reason === 'pinned')).toHaveLength(5);
});

test('a rewrite rule names a span, whatever its statement or URL', () => {
  const rewrite = [
    { match: /^pg.query.*/, replace: 'query' },
    { match: /posts\/.*/, replace: 'posts/:slug' },
  ];
  const namer = new OperationNamer(rewrite);
  const spans = [query('books'), { name: 'GET https://cms/posts/hello', kind: CLIENT }];
  expect(spans.map((fields) => namer.keyOf(span('a', '', 0, 1, fields)).name)).toEqual([
    'query',
    'GET https://cms/posts/:slug',
  ]);

  const { ranking, exported } = learn(traces, { rewrite });
  expect(ranking.map((row) => row.operation).sort()).toEqual(['query', 'root']);
  expect(exported.filter(({ attributes }) => 'spanwise.named' in attributes)).toEqual([]);
});

test('a sampled root keeps about ε of its traces in a replay, each of them whole', () => {
  const { exported } = learn(traces.slice(0, 200), { pins: [{ operation: 'root', keep: 'sample' }] });
  const late = new Set(traces.slice(50, 200).map(([{ traceId }]) => traceId));
  const kept = exported.filter(({ traceId }) => late.has(traceId));
  const roots = kept.filter(({ name }) => name === 'root').length;
  expect([roots > 0 && roots < 20, kept.length]).toEqual([true, roots * 6]);
});
