import { describe, expect, test } from 'vitest';
import { DEPENDENTS } from '#controller/analysis/paths/dependents';
import { ERRORS } from '#controller/analysis/paths/errors';
import { FLOWS } from '#controller/analysis/paths/flows';
import { PATHS } from '#controller/analysis/paths/paths';
import { tokenOf } from '#controller/model/call-order';
import { parseFlow, quotedName } from '#controller/model/flow';
import { analyse, secondsIn, times, tracesOf } from '../support/analyses.mjs';
import { SERVER, span } from '../support/recordings.mjs';

const failed = { failed: true };
const chainsOf = ({ chains }) =>
  chains.map(({ chain, soft, count }) => `${chain.map((link) => link.operation)} ${soft ? 'soft' : 'hard'} ${count}`);

test("trees that the paper's sum confuses are two paths, and loops and order make none", async () => {
  const countOf = async (...trees) => (await analyse(PATHS, tracesOf(trees))).pathCount;
  expect(await countOf(['r', ['a', ['x']], ['b', ['y']]], ['r', ['a', ['y']], ['b', ['x']]])).toBe(2);
  expect(await countOf(['r', ['a'], ['b']], ['r', ['b'], ['a'], ['a'], ['a']])).toBe(1);
});

test('a path has its traffic, errors and latency, and so has each hop', async () => {
  const traces = tracesOf([
    ['r', ['a', { ms: 2 }], ['b']],
    ['r', failed, ['b'], ['a', failed], ['a', { ms: 6 }]],
  ]);
  const { paths } = await analyse(PATHS, traces);
  expect(paths).toMatchObject([
    { operation: 'r', hops: 3, count: 2, errorRate: 0.5, meanUs: 6500, slowestTraceId: traces[1][0].traceId },
  ]);
  const { hops, graph } = await analyse(PATHS, traces, { path: paths[0].pathId });
  expect(hops.map(({ depth, operation, count, errors, meanUs }) => [depth, operation, count, errors, meanUs])).toEqual([
    [0, 'r', 2, 1, 6500],
    [1, 'a', 3, 1, 3000],
    [1, 'b', 2, 0, 1000],
  ]);
  expect(graph.calls).toMatchObject([
    { from: 'r', to: 'a', count: 3 },
    { from: 'r', to: 'b', count: 2 },
  ]);
});

test('two periods mark what is new, gone, slower and faster', async () => {
  const before = ['order', ['coupon'], ['pay', { ms: 5 }], ['stock', { ms: 5 }]];
  const after = ['order', ['coupon.v2'], ['pay', { ms: 9 }], ['stock', { ms: 1 }]];
  const traces = tracesOf([...times(5, before), ...times(5, after)]);
  const given = { baselineTo: secondsIn(5) };
  const { paths, hops } = await analyse(PATHS, traces, { ...given, hops: '' });
  expect(paths.map((path) => path.change).sort()).toEqual(['gone', 'new']);
  expect(Object.fromEntries(hops.map((hop) => [hop.operation, hop.change]))).toEqual({
    ...{ order: 'same', coupon: 'gone', 'coupon.v2': 'new', pay: 'slower', stock: 'faster' },
  });
  const { flows } = await analyse(FLOWS, traces, given, { old: 'calls coupon', paying: 'calls pay' });
  expect(flows.map(({ name, count, baseline, change }) => [name, baseline.count, count, change])).toEqual([
    ['old', 5, 0, 'gone'],
    ['paying', 5, 5, 'same'],
  ]);
});

describe('flows', () => {
  const traces = tracesOf([
    ['r', ['a'], ['b']],
    ...times(2, ['r', ['b'], ['a']]),
    ...times(4, ['r', ['a'], ['GET /c', { service: 'web' }]]),
  ]);

  test.each([
    ['calls a', 7],
    ['calls a before b', 1],
    ['calls a AFTER b', 2],
    ['calls a before a', 0],
    ['calls b or calls a and calls "GET /c"', 7],
    ["(calls b or calls a) and calls 'web GET /c'", 4],
    ['calls r before "web *"', 4],
    ['saved', 3],
  ])('%s', async (flow, count) => {
    expect((await analyse(PATHS, traces, { flow }, { saved: 'calls b' })).traces).toBe(count);
  });

  test.each([
    ['calls', 'needs a name at its end'],
    ['calls GET /c', 'quotes around a name with spaces at character 11'],
    ['calls a and b', 'needs "calls" at character 13'],
    ['(calls a', 'needs "and", "or" or ")" at its end'],
    ['calls "a', 'both its quotes'],
    [`${'('.repeat(99)}calls a`, 'more than 20 deep'],
  ])('%s is refused', (flow, problem) => expect(() => parseFlow(flow)).toThrow(problem));

  test('any name can be quoted', () => {
    const name = 'and "(x)" \\ \n or';
    expect(parseFlow(`calls ${quotedName(name)}`)).toEqual({ calls: name });
  });

  test('stored tokens are FNV-1a', () => expect(tokenOf('foobar') >>> 0).toBe(0xbf9cf968));
});

describe('error chains', () => {
  test("the paper's figure 8: one reaches the caller, and the retries do not", async () => {
    const retry = ['coupon', failed];
    const tree = [
      'createOrder',
      failed,
      ['updateInventory', failed, ['verifyInventory', failed]],
      ['calculateMoney', retry, retry],
    ];
    const traces = tracesOf(times(3, tree));
    expect(chainsOf(await analyse(ERRORS, traces))).toEqual([
      'verifyInventory,updateInventory,createOrder hard 3',
      'coupon soft 3',
    ]);
    for (const given of [{ hard: '' }, { minServices: '3' }, { through: 'updateInventory' }]) {
      expect((await analyse(ERRORS, traces, given)).chains).toMatchObject([{ soft: false }]);
    }
  });

  test('an error passes the unmarked handlers of a service that fails, but not a service that copes', async () => {
    const web = { service: 'web' };
    const through = ['GET', { ...web, ...failed, kind: SERVER }, ['handler', web, ['db', failed]]];
    const coping = ['GET', { ...web, ...failed, kind: SERVER }, ['cart', ['redis', failed]]];
    expect(chainsOf(await analyse(ERRORS, tracesOf([through])))).toEqual(['db,GET hard 1']);
    expect(chainsOf(await analyse(ERRORS, tracesOf([coping])))).toEqual(['GET hard 1', 'redis soft 1']);
  });

  test.each([
    [[10, 100], [16, 100], true],
    [[10, 100], [15, 100], false],
    [[1, 100], [5, 100], false],
    [[0, 100], [6, 100], true],
    [[10, 100], [30, 300], false],
  ])('from %j to %j, highlighted is %s', async (before, after, highlighted) => {
    const period = ([errors, total]) => times(total, (at) => ['r', ['a', { failed: at < errors }]]);
    const { chains } = await analyse(ERRORS, tracesOf([...period(before), ...period(after)]), {
      baselineTo: secondsIn(100),
    });
    expect(chains).toMatchObject([{ highlighted, count: after[0], baseline: { count: before[0] } }]);
  });

  test('one that cuts the request short, and so has a path to itself, can grow too', async () => {
    const period = (errors) => times(50, (at) => (at < errors ? ['r', failed] : ['r', ['a']]));
    const { chains } = await analyse(ERRORS, tracesOf([...period(1), ...period(9)]), { baselineTo: secondsIn(50) });
    expect(chains).toMatchObject([{ share: 1, change: 'grown', highlighted: true }]);
  });
});

test('dependents are those above an operation in the same trace, within n hops between services', async () => {
  const traces = tracesOf([
    ['web', ['cart', ['lookup', { service: 'cart' }, ['db', ['disk']]]], ['ads']],
    ['batch', ['cart']],
    ['admin', ['db']],
  ]);
  const all = await analyse(DEPENDENTS, traces, { operation: 'db' });
  expect(all.dependents.map(({ operation, hops }) => operation + hops)).toEqual(['admin1', 'cart1', 'lookup1', 'web2']);
  expect(all).toMatchObject({ traces: 2, dependencies: [{ operation: 'disk', hops: 1, traces: 1 }] });
  expect((await analyse(DEPENDENTS, traces, { operation: 'db *', within: '1' })).services).toEqual(['admin', 'cart']);
});

test('an old error is not new on a path that a release has changed, nor against no traffic', async () => {
  const period = (...more) => times(20, (at) => ['r', ['db', { failed: at < 4 }], ...more]);
  const traces = tracesOf([...period(), ...period(['render'])]);
  expect((await analyse(ERRORS, traces, { baselineTo: secondsIn(20) })).chains).toMatchObject([
    { change: 'same', highlighted: false },
  ]);
  expect(
    (await analyse(ERRORS, traces, { baselineTo: secondsIn(-5) })).chains.map(
      ({ change, highlighted }) => change ?? highlighted,
    ),
  ).toEqual([false, false]);
  await expect(analyse(ERRORS, traces, { baselineFrom: secondsIn(0) })).rejects.toThrow(
    'must keep the two periods apart',
  );
});

test.each(['job', 'other', 'third'])('a span that stands apart (%s) is not taken for the root', async (name) => {
  const traces = [[span('a', '', 0, 9, { name: 'root' }), span('b', 'dead', 20, 21, { name, failed: true })]];
  expect((await analyse(PATHS, traces)).paths).toMatchObject([{ operation: 'root', errors: 0 }]);
  expect((await analyse(ERRORS, traces)).chains).toMatchObject([{ endpoint: { operation: 'root' }, soft: true }]);
});
