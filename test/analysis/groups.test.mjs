import fc from 'fast-check';
import { expect, test } from 'vitest';
import { GROUPS } from '#controller/analysis/groups/groups';
import { SetIndex } from '#controller/analysis/groups/set-index';
import { componentsAt } from '#controller/analysis/groups/similarity';
import { runToEnd } from '#controller/analysis/selection/source';
import { analyse, idOf, tracesOf } from '../support/analyses.mjs';

const numberOf = (traceId) => Number.parseInt(traceId, 16) - 1;
const group = (trees, given) => analyse(GROUPS, tracesOf(trees), { keepIncomplete: '', ...given });
const membersOf = ({ groups }) => groups.map(({ traceIds }) => traceIds.map(numberOf));

const FIGURE_5 = [
  ['Front End', ['Friends', ['Friends Database', ['Feed']], ['Post']]],
  ['Front End', ['Friends', ['Friends Database']]],
];

test('section 4.2.3: two traces are one group up to a threshold of 3/5', async () => {
  expect(membersOf(await group(FIGURE_5, { threshold: '0.6' }))).toEqual([[0, 1]]);
  expect(membersOf(await group(FIGURE_5, { threshold: '0.601' }))).toEqual([[0], [1]]);
});

test("section 5.1: the group's aggregate graph", async () => {
  const [{ services, calls }] = (await group(FIGURE_5, { threshold: '0.6' })).groups;
  const tracesWith = (name) => services.find(({ service }) => service === name).traces;
  const names = ['Front End', 'Feed', 'Friends Database', 'Post', 'Friends'];
  const callsOf = (caller) =>
    names.map((name) => calls.find(({ from, to }) => from === caller && to === name)?.count ?? 0);
  expect(names.map(tracesWith)).toEqual([2, 1, 2, 1, 2]);
  expect([callsOf('Front End'), callsOf('Friends')]).toEqual([
    [0, 0, 0, 0, 2],
    [0, 0, 2, 1, 0],
  ]);
});

const SECTION_6 = {
  ABCD: [0, 1, 3, 7, 8, 9, 11, 12, 21, 22],
  ABC: [2, 5, 19],
  ACD: [6, 20, 23],
  ABD: [4, 13],
  AD: [10, 18],
  BD: [14, 15],
  CD: [16, 17],
};
const SAMPLE = [];
for (const [[first, ...others], numbers] of Object.entries(SECTION_6)) {
  for (const number of numbers) SAMPLE[number] = [first, ...others.map((name) => [name])];
}

test('section 6.2.1: seven groups and their representatives', async () => {
  const result = await group(SAMPLE);
  expect([result.threshold, membersOf(result)]).toEqual([0.8, Object.values(SECTION_6)]);
  expect(result.groups.map(({ representative }) => numberOf(representative))).toEqual([22, 19, 23, 13, 18, 15, 17]);
});

test.each([
  [1, 1],
  [4, 4],
  [5, 4],
  [7, 7],
  [50, 7],
])('asked for %d groups, the search finds %d', async (goal, found) => {
  const result = await group(SAMPLE, { groups: String(goal) });
  expect(result.groups).toHaveLength(found);
  expect(membersOf(await group(SAMPLE, { threshold: String(result.threshold) }))).toEqual(membersOf(result));
});

test('a trace within another is left out unless it is kept, and equal ones stay', async () => {
  const result = await analyse(GROUPS, tracesOf([...FIGURE_5, FIGURE_5[0], ['Front End'], ['Elsewhere']]));
  expect([result.leftOut, membersOf(result)]).toEqual([{ incomplete: 2 }, [[0, 2], [4]]]);
});

test('the representative is the trace most like the others', async () => {
  const chain = ['abc', 'bcd', 'cde'].map(([first, ...others]) => [first, ...others.map((name) => [name])]);
  expect((await group(chain, { threshold: '0.5' })).groups).toMatchObject([{ representative: idOf(1) }]);
});

test.each([
  [{ encoding: 'services' }, [[0, 1, 2]]],
  [{ encoding: 'structure' }, [[0, 2], [1]]],
  [{ encoding: 'operations' }, [[0], [1], [2]]],
  [{ encoding: 'depth' }, [[0, 2], [1]]],
  [{ encoding: 'latency' }, [[0], [1], [2]]],
  [{ encoding: 'latency', latencyClasses: '50ms' }, [[0, 1], [2]]],
])('%j', async (given, members) => {
  const trees = [
    ['a', ['b'], ['c']],
    ['a', { ms: 9 }, ['b', ['c']]],
    ['a', { ms: 99 }, ['b'], ['other', { service: 'c' }]],
  ];
  expect(membersOf(await group(trees, given))).toEqual(members);
});

test.each([11, 90])('the index finds what comparing all pairs does (elements up to %d)', (range) => {
  const set = fc
    .uniqueArray(fc.nat(range), { minLength: 1, maxLength: 12, size: 'max' })
    .map((items) => items.sort((a, b) => a - b));
  const property = fc.property(
    fc.uniqueArray(set, { selector: String, maxLength: 30, size: 'max' }),
    fc.integer({ min: 1, max: 20 }),
    (sets, twentieths) => {
      const shared = (a, b) => a.filter((item) => b.includes(item)).length;
      const isSimilar = (a, b) => a !== b && shared(a, b) * 20 >= twentieths * (a.length + b.length - shared(a, b));
      const index = new SetIndex(sets);
      const { components, degrees } = runToEnd(
        componentsAt(
          index,
          sets.map(() => 1),
          twentieths / 20,
        ),
      );
      expect(degrees).toEqual(sets.map((a) => sets.filter((b) => isSimilar(a, b)).length));
      for (const [at, start] of sets.entries()) {
        const reached = new Set([start]);
        for (const a of reached) for (const b of sets) if (isSimilar(a, b)) reached.add(b);
        expect(sets.map((b) => reached.has(b))).toEqual(components.map((component) => component === components[at]));
      }
      const links = runToEnd(index.spanningSimilarities());
      expect(links.filter((link) => link < twentieths / 20 - 1e-9).length).toBe(
        Math.max(0, new Set(components).size - 1),
      );
      const within = sets.flatMap((a, at) => (sets.some((b) => a !== b && shared(a, b) === a.length) ? at : []));
      expect([...runToEnd(index.subsets())].sort((a, b) => a - b)).toEqual(within);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});
