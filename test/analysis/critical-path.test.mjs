import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { BOTTOM_UP } from '#controller/analysis/critical-path/bottom-up';
import { flameBoxes } from '#controller/analysis/critical-path/flame';
import { toFlameSvg, toFolded } from '#controller/analysis/critical-path/flame-exports';
import { TOP_DOWN } from '#controller/analysis/critical-path/top-down';
import { assembleTrace } from '#controller/model/assemble';
import { criticalPath, sectionsOf } from '#controller/model/critical-path';
import { spansInJaeger } from '#controller/receivers/formats/jaeger-json';
import { idIn } from '#controller/receivers/formats/json-values';
import { analyse, idOf, secondsIn, times, tracesOf } from '../support/analyses.mjs';
import { PUBLIC_DATA } from '../support/processes.mjs';
import { span } from '../support/recordings.mjs';

const inMs = (rows, field) => Object.fromEntries(rows.map((row) => [row.operation, row[field] / 1000]));
const exclusiveOf = async (...spans) => inMs((await analyse(TOP_DOWN, [spans])).operations, 'exclusiveUs');

describe.skipIf(!PUBLIC_DATA)('the expected values', () => {
  const read = (...path) => JSON.parse(readFileSync(join(PUBLIC_DATA, ...path), 'utf8'));

  test('of CRISP', async () => {
    const names = readdirSync(join(PUBLIC_DATA, 'crisp')).filter((name) => name.endsWith('.json'));
    expect(names).toHaveLength(13);
    for (const name of names) {
      const file = read('crisp', name);
      const { operations } = await analyse(TOP_DOWN, [spansInJaeger(file)]);
      const found = operations.map(({ service, operation, exclusiveUs }) => [`[${service}] ${operation}`, exclusiveUs]);
      expect(Object.fromEntries(found), name).toEqual(file.testing.opTimeExclusive ?? file.testing[0]);
    }
  });

  test("of Jaeger's UI", () => {
    const cases = read('jaeger-ui', 'critical-path-cases.json');
    expect(cases).toHaveLength(9);
    for (const { name, trace, criticalPathSections } of cases) {
      const path = criticalPath(assembleTrace(spansInJaeger(trace)).roots[0]);
      const found = sectionsOf(path).flatMap((sections, at) =>
        sections.map((times) => [path[at].node.span.spanId, ...times]),
      );
      const wanted = criticalPathSections.map((each) => [idIn(each.spanID, 16), each.sectionStart, each.sectionEnd]);
      expect(
        found.sort((a, b) => b[1] - a[1]),
        name,
      ).toEqual(wanted);
    }
  });
});

describe('the overlap rule', () => {
  test.each([0.01, 1, 1000])('scales with the parent (×%d)', async (unit) => {
    const overlapping = (by) =>
      exclusiveOf(
        span('f', '', 0, 100 * unit),
        span('a', 'f', 10 * unit, (50 + by) * unit),
        span('b', 'f', 50 * unit, 90 * unit),
      );
    expect((await overlapping(0.9)).a).toBeCloseTo(40.9 * unit);
    expect(await overlapping(1.1)).not.toHaveProperty('a');
  });

  test('does not hold where a third sibling starts or ends in the overlap', async () => {
    const spans = [span('f', '', 0, 100), span('a', 'f', 10, 50.5), span('b', 'f', 50, 90), span('c', 'f', 50.2, 60)];
    expect(await exclusiveOf(...spans)).toEqual({ f: 60, b: 40 });
  });

  test('never makes the path longer than the request', async () => {
    const spans = [span('f', '', 0, 100), span('a', 'f', 0, 50.5), span('b', 'f', 50, 100)];
    expect(await exclusiveOf(...spans)).toEqual({ f: 0, a: 50, b: 50 });
  });
});

test('inclusive time counts an operation that calls itself once', async () => {
  const { operations } = await analyse(TOP_DOWN, tracesOf(times(2, ['root', ['walk', ['walk', ['leaf']]]])));
  expect(inMs(operations, 'inclusiveUs')).toEqual({ root: 8, walk: 6, leaf: 2 });
  expect(inMs(operations, 'exclusiveUs')).toEqual({ root: 2, walk: 4, leaf: 2 });
});

test('a chosen operation that is not the root begins a path at each of its outermost calls', async () => {
  const traces = tracesOf([
    ['root', ['cart', ['db'], ['cart']], ['cart']],
    ['root', ['other']],
  ]);
  const result = await analyse(TOP_DOWN, traces, { root: 'cart' });
  expect(result).toMatchObject({ traces: 1, leftOut: { filter: 1 }, endpoints: [{ operation: 'cart', paths: 2 }] });
  expect(inMs(result.operations, 'exclusiveUs')).toEqual({ cart: 3, db: 1 });
});

test('broken traces give a result, and those with no times are counted', async () => {
  const broken = [
    [span('a', 'dead', 0, 9), span('b', 'a', 1, 2)],
    [span('a', '', 0, 9), span('b', '', 20, 22)],
    [span('a', 'b', 0, 9), span('b', 'a', 1, 8)],
    [span('a', '', 0, 0, { startUs: 0 }), span('b', 'a', 0, 0, { startUs: 0 })],
  ];
  const result = await analyse(TOP_DOWN, broken);
  expect(result).toMatchObject({ traces: 3, leftOut: { 'no-times': 1 } });
  expect(inMs(result.operations, 'inclusiveUs').a).toBe(27);
});

describe('top-down', () => {
  // One request in ten misses the cache.
  const host = (at) => ({ resource: { 'host.type': at % 2 ? 'old' : 'new' }, ms: at % 2 ? 3 : 2 });
  const traces = tracesOf(
    times(200, (at) => ['get', ['render', host(at)], ['cache', ...(at % 10 === 9 ? [['db', { ms: 50 }]] : [])]]),
  );

  test('what sets the tail apart is absent at P50, and all of the difference', async () => {
    const [{ trees, difference, p95Us }] = (await analyse(TOP_DOWN, traces)).endpoints;
    expect(trees.map(({ title, traces, frames }) => [title, traces, inMs(frames, 'exclusiveUs').db])).toEqual([
      ['P50', 20, undefined],
      ['P95', 10, 50],
      ['P99', 2, 50],
      ['All', 200, 5],
    ]);
    expect([p95Us, difference.title]).toEqual([55_000, 'P50 to P95']);
    expect(difference.frames.map(({ depth, operation }) => depth + operation)).toEqual([
      '0get',
      '1cache',
      '2db',
      '1render',
    ]);
    expect(difference.frames[2]).toMatchObject({ exclusiveUs: 50_000, baseline: { exclusiveUs: 0 } });
  });

  test('two periods are compared, with what has gone', async () => {
    const periods = tracesOf(times(20, (at) => ['get', [at < 10 ? 'old' : 'new', { ms: 4 }]]));
    const result = await analyse(TOP_DOWN, periods, { baselineTo: secondsIn(10) });
    expect([result.traces, result.baseline.traces]).toEqual([10, 10]);
    const { difference } = result.endpoints[0];
    expect(toFolded([difference])).toBe('get get 1000 1000\nget get;new new 0 4000\nget get;old old 4000 0\n');
    expect(flameBoxes(difference.frames).map(({ left, width, change }) => [left * 9, width * 9, change])).toEqual([
      [0, 9, 0],
      [0, 4, 1],
      [4, 4, -1],
    ]);
  });

  test("the heat map's columns add up to their traces, and its rows name their chains", async () => {
    const [{ heatMap }] = (await analyse(TOP_DOWN, traces)).endpoints;
    expect(heatMap.columns).toHaveLength(100);
    expect(heatMap.columns[0]).toEqual({ traceId: idOf(199), durationUs: 55_000 });
    for (const [at, { durationUs }] of heatMap.columns.entries()) {
      expect(heatMap.rows.reduce((sum, row) => sum + row.cellsUs[at], 0)).toBe(durationUs);
    }
    expect(heatMap.rows[0].chains).toEqual([
      { chain: ['get', 'cache', 'db'].map((name) => ({ service: name, operation: name })), share: 1 },
    ]);
    const other = await analyse(TOP_DOWN, traces, { metric: 'inclusive', sortBy: 'p50' });
    expect(other.endpoints[0].heatMap.rows.map((row) => row.operation)).toEqual(['get', 'render', 'cache', 'db']);
  });

  test('a split gives each value its own times', async () => {
    const { split } = await analyse(TOP_DOWN, traces, { split: 'host.type' });
    expect(split.operations).toMatchObject([
      {
        operation: 'render',
        values: [
          { value: 'old', exclusiveUs: { count: 100, p50: 3000 }, requestUs: { p95: 55_000 } },
          { value: 'new', exclusiveUs: { count: 100, p50: 2000 }, requestUs: { p95: 4000 } },
        ],
      },
    ]);
  });
});

test('names stay text in both exports', async () => {
  const name = '</text><script>alert(1)</script>;\n\0\ud800&';
  const [{ trees }] = (await analyse(TOP_DOWN, tracesOf([['root', [name, { service: 's' }]]]))).endpoints;
  expect(
    toFolded([trees[0]])
      .trimEnd()
      .split('\n')
      .map((line) => line.split(';').length),
  ).toEqual([1, 2]);
  const svg = toFlameSvg(trees);
  expect(svg).toContain('&#60;script&#62;');
  expect([svg.includes('<script'), svg.includes('\0'), svg.isWellFormed()]).toEqual([false, false, true]);
});

test('a chain of 20,000 spans is analysed, and no time is lost below the deepest frame', async () => {
  const spans = times(20_000, (at) =>
    span((at + 1).toString(16), at ? at.toString(16) : '', at, 40_000 - at, { name: 'deep' }),
  );
  const { operations, endpoints } = await analyse(TOP_DOWN, [spans]);
  expect([operations[0].exclusiveUs, endpoints[0].trees[0].frames.length]).toEqual([40e6, 201]);
});

test('bottom-up puts what weighs on many endpoints above what is large in one', async () => {
  const auth = ['auth', { ms: 3 }];
  const trees = [
    ['a', auth],
    ['b', auth],
    ['c', auth, ['report', { ms: 996 }]],
  ];
  const { operations, distributions, endpoints } = await analyse(BOTTOM_UP, tracesOf(trees));
  expect(operations).toMatchObject([
    { operation: 'auth', effect: 0.501, endpoints: 3, calls: 3, criticalCalls: 3 },
    { operation: 'report', effect: 0.332, endpoints: 1, share: 0.9881 },
  ]);
  expect([endpoints, distributions.callers.max, distributions.latencyUs.max]).toEqual([3, 3, 1e6]);
});

test('bottom-up measures the shape of a trace', async () => {
  const spans = [
    span('f', '', 0, 100),
    span('a', 'f', 10, 60),
    span('b', 'f', 20, 40, { name: 'a' }),
    span('c', 'a', 30, 50),
    span('d', 'f', 60, 70),
  ];
  const { distributions } = await analyse(BOTTOM_UP, [spans]);
  expect(Object.fromEntries(Object.entries(distributions).map(([name, { max }]) => [name, max]))).toEqual({
    ...{ spans: 5, operations: 4, latencyUs: 100_000, depth: 3, callers: 1 },
    ...{ concurrency: 4, criticalSpans: 4, criticalOperations: 4 },
  });
});
